/** A keyboard that can only be polled. */
import { type Guest, TICKS_PER_SECOND } from '../../engine/guest.ts';
import type { Terminal } from '../../host/host.ts';
import type { Sources } from './sources.ts';

/** A program that asks this many times, each within so many instructions of the last, is taken to be waiting. */
const SPINNING = { polls: 1000, gap: 1000 };
const NAP = Number(TICKS_PER_SECOND) / 100;
/** After a minute of naps, one that has no interrupt to come either is taken to wait for ever. */
const PATIENCE = 6000;

export class Keyboard {
  private key: number | undefined;
  private raw = false;
  private polls = 0;
  private polledAt = 0;

  constructor(
    private readonly guest: Guest,
    private readonly terminal: Terminal,
    private readonly sources: Sources,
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
    if (guest.moment - this.polledAt > SPINNING.gap) this.polls = 0;
    this.polledAt = guest.moment;
    if (!this.hasKey() && this.polls >= SPINNING.polls && this.nap() === 'later') return 'later';
    const { key } = this;
    this.polls = key === undefined ? this.polls + 1 : 0;
    this.key = undefined;
    return key ?? 0;
  }

  private nap(): 'later' | undefined {
    const { guest } = this;
    const { deadline } = this.sources;
    const due = [guest.untilInterrupt(), deadline === undefined ? undefined : deadline - guest.ticks].filter(
      (ticks) => ticks !== undefined,
    );
    const endless = due.length === 0 && this.polls >= SPINNING.polls + PATIENCE;
    const waited = this.terminal.wait('line', endless ? null : BigInt(Math.min(NAP, ...due.map(Number))));
    if (waited === 'later') return waited;
    if (waited !== 'ended') guest.idle(waited);
    else guest.end({ kind: 'input-ended', status: 0, message: 'input has ended, and the program waits for a key' });
    return undefined;
  }
}
