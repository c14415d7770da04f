import type { Outcome } from '../engine/guest.ts';

/** Thrown to end the run from anywhere in a system call. */
export class RunEnd {
  constructor(readonly outcome: Outcome) {}
}
