/** A buffer that instrumented code appends records to, and that is read between runs of the machine. */

import type { Ops, Word } from '../ops/ops.ts';
import type { Observed } from './wrap.ts';

/** The log must be drained at least this often. More would leave the processor's cache; less costs more pauses. */
export const LOGGED_INSTRUCTIONS = 1 << 17;
/** Twice the most that one instruction appends, since a run may overshoot its pause. */
const BYTES_PER_INSTRUCTION = 192;
const LOG_BYTES = LOGGED_INSTRUCTIONS * BYTES_PER_INSTRUCTION;
const WORD_BYTES = 8;

/** A record is a 32-bit tag, the low 32 bits of its moment, and some 64-bit words. */
export class Log {
  /** The records, as halves of words and as whole ones. */
  readonly halves: Int32Array;
  readonly words: BigUint64Array;
  private readonly length: number;
  private readonly start: number;

  constructor(private readonly machine: Observed) {
    const { state } = machine;
    this.length = state.allocate(WORD_BYTES + LOG_BYTES);
    this.start = this.length + WORD_BYTES;
    this.halves = new Int32Array(state.memory.buffer, this.start, LOG_BYTES / 4);
    this.words = new BigUint64Array(state.memory.buffer, this.start, LOG_BYTES / WORD_BYTES);
  }

  append(o: Ops, tag: number, moment: Word, ...words: Word[]): void {
    const at = o.peek(this.length, 0n, 4);
    o.poke(this.start, at, 8, o.or(o.shl(moment, 32n), BigInt(tag)));
    for (const [n, word] of words.entries()) o.poke(this.start + WORD_BYTES * (n + 1), at, 8, word);
    o.poke(this.length, 0n, 4, o.add(at, BigInt(WORD_BYTES * (words.length + 1))));
  }

  /** Empties the log, and gives how many `halves` it held. They can be read until the machine runs again. */
  take(): number {
    const { view } = this.machine.state;
    const bytes = view.getUint32(this.length, true);
    view.setUint32(this.length, 0, true);
    return bytes / 4;
  }

  /** The moment of the record at this index of `halves`. */
  momentAt(index: number): number {
    const now = this.machine.moment;
    return now - ((now - this.halves[index + 1]) | 0);
  }
}
