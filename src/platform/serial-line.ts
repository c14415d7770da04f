/** The terminal at the far end of the serial port, and the passing of time while the machine has nothing to do. */
import { earlier } from '../efi/core/timers.ts';
import { type Guest, type Outcome, TICKS_PER_SECOND } from '../engine/guest.ts';
import type { Terminal } from '../host/host.ts';
import { TypedBytes } from '../host/keyboard.ts';

const READ_BYTES = 4096;
/** How often the keyboard is polled while the guest is busy. */
const POLL_PERIOD_TICKS = TICKS_PER_SECOND / 100n;
/** A kernel idles often. Only after this much silence is it waiting for input, and the next piped line is typed. */
const QUIET_BEFORE_INPUT_TICKS = TICKS_PER_SECOND / 10n;
/** A kernel's timer ticks for ever, so with nobody at the keyboard this many idle and silent seconds end the run. */
const IDLE_TIMEOUT_SECONDS = 60n;

const INPUT_ENDED: Outcome = {
  kind: 'input-ended',
  status: 0,
  message: 'the machine is waiting for serial input, and input has ended',
};
const stuck = (message: string): Outcome => ({ kind: 'exit', status: 1, message });

export class SerialLine {
  /** Typed, and not yet read by the guest. None of it is lost, as if the line had flow control. */
  readonly typed = new TypedBytes();
  /** The idle time since the last byte went either way. */
  silence = 0n;
  nextPoll = 0n;
  private raw = false;

  constructor(
    private readonly guest: Guest,
    private readonly terminal: Terminal,
    private readonly mayTimeOut: boolean,
  ) {}

  send(byte: number): void {
    this.guest.print('screen', Uint8Array.of(byte));
    this.silence = 0n;
  }

  /** Fetches what has been typed. */
  poll(): void {
    this.nextPoll = this.guest.ticks + POLL_PERIOD_TICKS;
    if (this.typed.length > 0) return;
    if (!this.raw) this.terminal.setRaw(true, 'all');
    this.raw = true;
    const bytes = this.terminal.read(READ_BYTES);
    if (bytes.length === 0) return;
    this.typed.add(bytes);
    this.silence = 0n;
  }

  /**
   * Lets up to `limit` ticks pass, or fewer if the guest is `listening` and a key comes. Returns false if the terminal
   * has no answer yet, and the call must be repeated later.
   */
  wait(limit: bigint | undefined, listening: boolean): boolean {
    const { guest, terminal } = this;
    const quiet = this.silence >= QUIET_BEFORE_INPUT_TICKS;
    const timedOut =
      this.mayTimeOut && this.silence >= IDLE_TIMEOUT_SECONDS * TICKS_PER_SECOND && !terminal.info().input;
    const ticks =
      listening && !quiet ? earlier(limit, QUIET_BEFORE_INPUT_TICKS - this.silence) : timedOut ? undefined : limit;
    const passed = terminal.wait(listening && quiet ? 'line' : 'none', ticks ?? null);
    if (passed === 'later') return false;
    if (passed !== 'ended') {
      guest.idle(passed);
      this.silence += passed;
      if (listening) this.poll();
    } else if (listening) guest.end(INPUT_ENDED);
    else if (timedOut) guest.end(stuck(`the machine has been idle and silent for ${IDLE_TIMEOUT_SECONDS} seconds`));
    else guest.end(stuck('the processor is waiting for an interrupt that nothing can send'));
    return true;
  }
}
