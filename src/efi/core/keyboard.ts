/** What has been typed, and waiting for more. Piped input is typed only while the guest waits for it. */
import { TICKS_PER_SECOND } from '../../engine/guest.ts';
import { mayTimeOut } from '../../host/launch.ts';
import type { Task } from '../abi/task.ts';
import type { Core } from './core.ts';
import { firstKey, type Keystroke } from './keys.ts';
import { earlier } from './timers.ts';

const READ_BYTES = 4096;

/** This many polls of an empty keyboard count as a wait, if the guest makes no other call and runs little between. */
const POLLS_BEFORE_IDLE = 8;
const MAX_POLL_GAP_INSTRUCTIONS = 50_000;
/** A polling loop may watch the clock too, so each sleep is only a fraction of the time that it has waited so far. */
const SLEEP_TICKS = { min: TICKS_PER_SECOND / 100_000n, max: TICKS_PER_SECOND / 10n } as const;
const SLEEP_DIVISOR = 8n;

/** A loop that stalls this long on each turn may measure time by counting turns, so no sleep is added to it. */
const COUNTED_STALL_TICKS = TICKS_PER_SECOND / 1000n;

/**
 * With nobody at the keyboard, a guest that waits with timers running may be counting down, or may only be blinking
 * its cursor. It counts as stuck after `ticks` and `minWakeups` together, or after `maxWakeups`.
 */
const IDLE_TIMEOUT = { ticks: 600n * TICKS_PER_SECOND, minWakeups: 20, maxWakeups: 3200 } as const;
/** How many wake-ups each kind of wait counts for. */
const WAKEUP_COST = {
  /** It is sure to end. */
  bounded: 0,
  /** A turn of a stalling loop, which is short and cheap. */
  stall: 1 / 20,
  normal: 1,
  /** Only a key can end it, while periodic timers tick on. */
  keyOnly: 16,
} as const;

export class Keyboard {
  /** Set whenever the guest polls the keyboard, so that a wait can tell whether a key would end it. */
  watched = false;
  private typed = '';
  private readonly decoder = new TextDecoder();
  private raw = false;
  private polling = { count: 0, work: 0, moment: 0, ticks: 0n, since: 0n };
  private waited = { wakeups: 0, ticks: 0n };

  constructor(private readonly core: Core) {}

  /** The next key, without consuming it. */
  peek(): Keystroke | undefined {
    this.fetch();
    while (this.typed) {
      const { key, length } = firstKey(this.typed);
      if (key) return key;
      this.typed = this.typed.slice(length);
    }
    return undefined;
  }

  take(): Keystroke | undefined {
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
    const looping = last.work === calls.nonPollingCalls && executed < MAX_POLL_GAP_INSTRUCTIONS;
    const { count, since } = looping ? last : { count: 0, since: guest.ticks };
    if (count >= POLLS_BEFORE_IDLE) {
      const stalled = guest.ticks - last.ticks - BigInt(executed);
      const step = SLEEP_TICKS.min + (guest.ticks - since) / SLEEP_DIVISOR;
      if (stalled >= COUNTED_STALL_TICKS) yield* this.wait(guest.ticks, 'stall', stalled);
      else yield* this.wait(earlier(guest.ticks + earlier(step, SLEEP_TICKS.max), timers.next()));
    }
    this.polling = { count: count + 1, since, work: calls.nonPollingCalls, moment: guest.moment, ticks: guest.ticks };
  }

  /** Waits for input, or `until`. Ends the run when no input will come and nothing else is likely to happen. */
  *wait(until: bigint | undefined, kind: keyof typeof WAKEUP_COST = 'normal', alreadyWaited = 0n): Task<void> {
    const { guest, host, timers } = this.core;
    const { wakeups, ticks } = this.waited;
    const timedOut =
      mayTimeOut(this.core.launch) &&
      (wakeups >= IDLE_TIMEOUT.maxWakeups || (wakeups >= IDLE_TIMEOUT.minWakeups && ticks >= IDLE_TIMEOUT.ticks));
    const start = guest.ticks - alreadyWaited;
    if (
      !(yield* timers.idle(timedOut && kind !== 'bounded' && !host.terminal.info().input ? undefined : until, 'line'))
    ) {
      const message = 'the program is waiting for a key, and input has ended';
      yield* this.core.end({ kind: 'input-ended', status: 0, message });
    }
    this.waited = { wakeups: this.waited.wakeups + WAKEUP_COST[kind], ticks: this.waited.ticks + guest.ticks - start };
  }

  private fetch(): void {
    const { terminal } = this.core.host;
    this.watched = true;
    if (this.typed) return;
    if (!this.raw) terminal.setRaw(true);
    this.raw = true;
    this.typed = this.decoder.decode(terminal.read(READ_BYTES), { stream: true });
    if (!this.typed) return;
    this.polling.count = 0;
    this.waited = { wakeups: 0, ticks: 0n };
  }
}
