/** What has been typed, and waiting for more. Piped input is typed only while the guest waits for it. */
import { TICKS_PER_SECOND } from '../../engine/guest.ts';
import type { Task } from '../abi/task.ts';
import type { Core } from './core.ts';
import { firstKey, type Key } from './keys.ts';
import { earlier } from './timers.ts';

const READ_SIZE = 4096;

/** So many looks at an empty keyboard are a wait, if nothing else is called and few instructions lie between them. */
const POLLS = 8;
const POLL_GAP = 50_000;
/** A polling loop may be watching the clock too, so it sleeps in steps that are short beside the time it has waited. */
const STEP = { least: TICKS_PER_SECOND / 100_000n, most: TICKS_PER_SECOND / 10n, fraction: 8n } as const;

/** A loop that stalls this long each turn may be counting its turns, so its time is not stretched. */
const COUNTED_STALL = TICKS_PER_SECOND / 1000n;

/**
 * With nobody at the keyboard, a guest that waits with timers running may be counting down, or may only be blinking
 * its cursor. It is taken to be stuck after this long and `fewest` rounds, or after `most` rounds.
 */
const PATIENCE = { ticks: 600n * TICKS_PER_SECOND, fewest: 20, most: 3200 } as const;
/** How many rounds a wait counts for. */
const WEIGHTS = {
  /** It is sure to end. */
  none: 0,
  /** A turn of a stalling loop, which is short and cheap. */
  stall: 1 / 20,
  usual: 1,
  /** Only a key can end it, while periodic timers tick on. */
  hopeless: 16,
} as const;

export class Keyboard {
  /** Set by each look at the keyboard, so that a wait can tell whether a key would end it. */
  watched = false;
  private typed = '';
  private readonly decoder = new TextDecoder();
  private raw = false;
  private polling = { count: 0, work: 0, moment: 0, ticks: 0n, since: 0n };
  private waited = { rounds: 0, ticks: 0n };

  constructor(private readonly core: Core) {}

  /** The next key, which stays. */
  peek(): Key | undefined {
    this.fetch();
    while (this.typed) {
      const { key, length } = firstKey(this.typed);
      if (key) return key;
      this.typed = this.typed.slice(length);
    }
    return undefined;
  }

  take(): Key | undefined {
    const key = this.peek();
    if (key) this.typed = this.typed.slice(firstKey(this.typed).length);
    return key;
  }

  /** All that has been typed, as the terminal sent it. */
  takeText(): string {
    this.fetch();
    const text = this.typed;
    this.typed = '';
    return text;
  }

  /** The guest has found no key. If it keeps looking and does nothing else, it is waiting for one. */
  *polled(): Task<void> {
    const { guest, calls, events, timers } = this.core;
    if (events.notifying) return;
    const last = this.polling;
    const executed = guest.moment - last.moment;
    const looping = last.work === calls.work && executed < POLL_GAP;
    const { count, since } = looping ? last : { count: 0, since: guest.ticks };
    if (count >= POLLS) {
      const stalled = guest.ticks - last.ticks - BigInt(executed);
      const step = STEP.least + (guest.ticks - since) / STEP.fraction;
      if (stalled >= COUNTED_STALL) yield* this.wait(guest.ticks, 'stall', stalled);
      else yield* this.wait(earlier(guest.ticks + earlier(step, STEP.most), timers.next()));
    }
    this.polling = { count: count + 1, since, work: calls.work, moment: guest.moment, ticks: guest.ticks };
  }

  /** Waits for input, or `until`. Ends the run when no input will come and nothing else is likely to happen. */
  *wait(until: bigint | undefined, weight: keyof typeof WEIGHTS = 'usual', alreadyWaited = 0n): Task<void> {
    const { guest, host, timers } = this.core;
    const { rounds, ticks } = this.waited;
    const tired = rounds >= PATIENCE.most || (rounds >= PATIENCE.fewest && ticks >= PATIENCE.ticks);
    const start = guest.ticks - alreadyWaited;
    if (!(yield* timers.idle(tired && weight !== 'none' && !host.terminal.info().input ? undefined : until, 'line'))) {
      const message = 'the program is waiting for a key, and input has ended';
      yield* this.core.end({ kind: 'input-ended', status: 0, message });
    }
    this.waited = { rounds: this.waited.rounds + WEIGHTS[weight], ticks: this.waited.ticks + guest.ticks - start };
  }

  private fetch(): void {
    const { terminal } = this.core.host;
    this.watched = true;
    if (this.typed) return;
    if (!this.raw) terminal.setRaw(true);
    this.raw = true;
    this.typed = this.decoder.decode(terminal.read(READ_SIZE), { stream: true });
    if (!this.typed) return;
    this.polling.count = 0;
    this.waited = { rounds: 0, ticks: 0n };
  }
}
