/** A keyboard that can only be polled. */
import { type Guest, TICKS_PER_SECOND } from '../../engine/guest.ts';
import type { Terminal } from '../../host/host.ts';
import type { Sources } from './sources.ts';

/** A program is busy-waiting for a key once it has polled this often in a row. Each further poll sleeps. */
const BUSY_WAIT = { polls: 1000, maxGapInstructions: 1000 };
const SLEEP_TICKS = Number(TICKS_PER_SECOND) / 100;
/** After this many sleeps, which make a minute, a program with no interrupt due is taken to wait for ever. */
const IDLE_TIMEOUT_SLEEPS = 6000;

export class Keyboard {
  private key: number | undefined;
  private raw = false;
  private polls = 0;
  private polledAt = 0;

  constructor(
    private readonly guest: Guest,
    private readonly terminal: Terminal,
    private readonly sources: Sources,
    private readonly mayTimeOut: boolean,
  ) {}

  hasKey(): boolean {
    const { terminal } = this;
    if (!this.raw) terminal.setRaw(true);
    this.raw = true;
    this.key ??= terminal.read(1).at(0);
    if (this.key === undefined && terminal.wait('line', 0n) === 0n) this.key = terminal.read(1).at(0);
    return this.key !== undefined;
  }

  /** Gives zero if no key has been typed. */
  poll(): number | 'later' {
    const { guest } = this;
    if (guest.moment - this.polledAt > BUSY_WAIT.maxGapInstructions) this.polls = 0;
    this.polledAt = guest.moment;
    if (!this.hasKey() && this.polls >= BUSY_WAIT.polls && this.sleep() === 'later') return 'later';
    const { key } = this;
    this.polls = key === undefined ? this.polls + 1 : 0;
    this.key = undefined;
    return key ?? 0;
  }

  private sleep(): 'later' | undefined {
    const { guest } = this;
    const { deadline } = this.sources;
    const due = [guest.untilInterrupt(), deadline === undefined ? undefined : deadline - guest.ticks].filter(
      (ticks) => ticks !== undefined,
    );
    const endless = this.mayTimeOut && due.length === 0 && this.polls >= BUSY_WAIT.polls + IDLE_TIMEOUT_SLEEPS;
    const waited = this.terminal.wait('line', endless ? null : BigInt(Math.min(SLEEP_TICKS, ...due.map(Number))));
    if (waited === 'later') return waited;
    if (waited !== 'ended') guest.idle(waited);
    else guest.end({ kind: 'input-ended', status: 0, message: 'input has ended, and the program waits for a key' });
    return undefined;
  }
}
