/** Moves the interrupted frame to the backing store and back, as the kernel's `cover` and `rfi` do. */

import { CFM_FIELDS, FIRST_STACKED, fieldOf } from '../../engine/architecture.ts';
import { flushed, natBit, natCollection, SPILL_SIZE, skipRegisters } from '../../engine/backing-store.ts';
import { array } from '../../struct.ts';
import { word } from '../abi/layout.ts';
import { FULL_FRAME } from '../exec.ts';
import type { Thread } from '../thread.ts';

export const frameSize = (cfm: bigint): bigint => fieldOf(cfm, CFM_FIELDS.sof);

/** Leaves an empty frame, with every stacked register in the backing store and `ar.bspstore` above them. */
export function coverAndFlush({ guest, memory }: Thread): void {
  const size = frameSize(guest.register('cfm'));
  // This spills all older registers, and ends any rotation, so that the frame is read in physical order.
  guest.setRegister('cfm', FULL_FRAME);
  const start = guest.register('ar.bspstore');
  const registers = Array.from({ length: Number(size) }, (_, n) => ({
    value: guest.register(`r${FIRST_STACKED + n}`),
    nat: guest.register(`r${FIRST_STACKED + n}.nat`) !== 0n,
  }));
  const { words, rnat } = flushed(start, guest.register('ar.rnat'), registers);
  memory.store(array(word, words.length), start, words);
  guest.setRegister('cfm', 0n);
  guest.setRegister('ar.bspstore', start + BigInt(words.length * SPILL_SIZE));
  guest.setRegister('ar.rnat', rnat);
}

/** Makes current the frame that ends at `end`, still without rotation. `nats` is what `ar.rnat` was there. */
export function reloadFrame({ guest, memory }: Thread, end: bigint, size: bigint, nats: bigint): void {
  const natsAt = (address: bigint): bigint =>
    natCollection(address) < end ? memory.load(word, natCollection(address)) : nats;
  const start = skipRegisters(end, -size);
  guest.setRegister('cfm', FULL_FRAME);
  guest.setRegister('cfm', size);
  guest.setRegister('ar.bspstore', start);
  guest.setRegister('ar.rnat', natsAt(start));
  for (let index = 0; index < size; index++) {
    const address = skipRegisters(start, BigInt(index));
    guest.setRegister(`r${FIRST_STACKED + index}`, memory.load(word, address));
    if ((natsAt(address) >> natBit(address)) & 1n) guest.setRegister(`r${FIRST_STACKED + index}.nat`, 1n);
  }
}
