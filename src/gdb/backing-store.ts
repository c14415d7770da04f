/**
 * GDB has no numbers for stacked registers. It looks for them below `ar.bsp`, where a kernel leaves them when it stops a
 * process. This is how the backing store would look then; the guest's memory is not touched.
 */

import { readPadded, writesTo } from '../debugger/expressions/memory.ts';
import { CFM_FIELDS, FIRST_STACKED, fieldOf } from '../engine/architecture.ts';
import { flushed, SPILL_SIZE, skipRegisters } from '../engine/backing-store.ts';
import type { Effect } from '../engine/effects.ts';
import { saveProcessor } from '../engine/snapshot.ts';
import { STACKED_NAT, STACKED_SIZE } from '../engine/tracking.ts';
import type { MachineView } from '../engine/view.ts';
import { ReskiError } from '../errors.ts';

export class FlushedStore {
  /** The NaT bits of the registers above the last collection. */
  readonly rnat: bigint;
  private readonly start: bigint;
  private readonly words: bigint[];
  /** The registers of the current frame, by their index in `words`. */
  private readonly names = new Map<number, string>();

  constructor(private readonly view: MachineView) {
    const { stacked, dirty } = saveProcessor(view.machine);
    const entries = new DataView(stacked.buffer, stacked.byteOffset);
    const count = dirty + Number(fieldOf(view.register('cfm'), CFM_FIELDS.sof));
    this.start = view.register('ar.bspstore');
    const registers = Array.from({ length: count }, (_, n) => ({
      value: entries.getBigUint64(n * STACKED_SIZE, true),
      nat: entries.getUint8(n * STACKED_SIZE + STACKED_NAT) !== 0,
    }));
    ({ words: this.words, rnat: this.rnat } = flushed(this.start, view.register('ar.rnat'), registers));
    for (let n = Math.max(0, dirty); n < count; n++) {
      const index = Number(skipRegisters(this.start, BigInt(n)) - this.start) / SPILL_SIZE;
      this.names.set(index, `r${FIRST_STACKED + n - dirty}`);
    }
  }

  /** Just above the current frame. */
  get end(): bigint {
    return this.start + BigInt(this.words.length * SPILL_SIZE);
  }

  /** As much as is mapped, from the start. */
  read(address: bigint, length: number): Uint8Array {
    const { view } = this;
    const bytes = readPadded(view, { address }, length);
    const stored = new Uint8Array(BigUint64Array.from(this.words).buffer);
    const offset = Number(address - this.start);
    for (let n = 0; n < length; n++) {
      if (offset + n >= 0 && offset + n < stored.length) bytes[n] = stored[offset + n];
      else if (!view.read(address + BigInt(n), 1)) return bytes.subarray(0, n);
    }
    return bytes;
  }

  /** What a write comes to: one to the place of a register is an assignment to that register. */
  effectsOfWrite(address: bigint, bytes: Uint8Array): Effect[] {
    if (address >= this.end || address + BigInt(bytes.length) <= this.start)
      return writesTo(this.view, { address }, bytes);
    const offset = Number(address - this.start);
    const index = Math.floor(offset / SPILL_SIZE);
    const name = this.names.get(index);
    if (!name || (offset % SPILL_SIZE) + bytes.length > SPILL_SIZE) {
      throw new ReskiError('only one stacked register at a time, of the innermost frame, can be changed');
    }
    const word = BigUint64Array.of(this.words[index]);
    new Uint8Array(word.buffer).set(bytes, offset % SPILL_SIZE);
    return [['register', name, word[0]]];
  }
}
