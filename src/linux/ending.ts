/** These are thrown from anywhere in a system call or a signal's delivery. */
import type { Outcome } from '../engine/guest.ts';

/** The whole run ends. */
export class RunEnd {
  constructor(readonly outcome: Outcome) {}
}

/** How a process ended: by `exit`, or killed by a signal. */
export type Termination = { readonly status: number } | { readonly signal: number; readonly message: string };

/** The running thread ends, alone or with all of its process. */
export class Exit {
  constructor(
    readonly of: 'thread' | 'process',
    readonly termination: Termination,
  ) {}
}
