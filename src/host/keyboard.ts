import type { Terminal, TerminalInfo } from './host.ts';

const TICKS_PER_MILLISECOND = 1_000_000;
/** The longest delay that setTimeout accepts. */
const MAX_TIMEOUT_MILLISECONDS = 2 ** 31 - 1;

/** Bytes that have been typed and not yet read. */
export class TypedBytes {
  private bytes: Uint8Array = new Uint8Array(0);

  get length(): number {
    return this.bytes.length;
  }

  add(more: Uint8Array): void {
    this.bytes = Buffer.concat([this.bytes, more]);
  }

  take(limit: number): Uint8Array {
    const taken = this.bytes.subarray(0, limit);
    this.bytes = this.bytes.subarray(taken.length);
    return taken;
  }

  /** The length of the first whole line, or 0. */
  get lineLength(): number {
    return this.bytes.indexOf(0x0a) + 1;
  }
}

export interface KeyboardOptions {
  info(): TerminalInfo;
  setRaw?(raw: boolean, keys?: 'all'): void;
  /** Called when the guest first looks at the keyboard. */
  listen?(): void;
}

/** A terminal with a person at it. It never blocks: the guest is told `later`, and `ready` says when to go on. */
export class Keyboard implements Terminal {
  raw = false;
  private readonly typed = new TypedBytes();
  private ended = false;
  private waiting: { since: number; until: number; input: boolean } | undefined;
  private wake: (() => void) | undefined;
  private listening = false;

  constructor(private readonly options: KeyboardOptions) {}

  type(bytes: Uint8Array): void {
    this.typed.add(bytes);
    this.nudge();
  }

  end(): void {
    this.ended = true;
    this.nudge();
  }

  /** Settles when a blocked guest may be able to go on, or on `nudge`. */
  ready(): Promise<void> {
    return new Promise((resolve) => {
      const { waiting } = this;
      const over = !waiting || (waiting.input && (this.typed.length > 0 || (this.ended && waiting.until === Infinity)));
      const timer = setTimeout(
        () => this.nudge(),
        over ? 0 : Math.min(waiting.until - performance.now(), MAX_TIMEOUT_MILLISECONDS),
      );
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  nudge(): void {
    this.wake?.();
    this.wake = undefined;
  }

  info(): TerminalInfo {
    return this.options.info();
  }

  read(limit: number): Uint8Array {
    this.listen();
    return this.typed.take(limit);
  }

  wait(input: 'none' | 'line' | 'bulk', ticks: bigint | null): bigint | 'ended' | 'later' {
    const wantsInput = input !== 'none';
    if (wantsInput) this.listen();
    else if (ticks !== null && !this.info().output) return ticks;
    const now = performance.now();
    const since = this.waiting?.since ?? now;
    const passed = BigInt(Math.floor((now - since) * TICKS_PER_MILLISECOND));
    this.waiting = undefined;
    if (wantsInput && this.typed.length > 0)
      return ticks !== null && passed >= ticks && ticks > 0n ? ticks - 1n : passed;
    if (ticks === null ? this.ended || !wantsInput : passed >= ticks) return ticks ?? 'ended';
    const until = ticks === null ? Infinity : since + Number(ticks) / TICKS_PER_MILLISECOND;
    this.waiting = { since, until, input: wantsInput };
    return 'later';
  }

  setRaw(raw: boolean, keys?: 'all'): null {
    this.raw = raw;
    this.options.setRaw?.(raw, keys);
    if (keys) this.listen();
    return null;
  }

  private listen(): void {
    if (this.listening) return;
    this.listening = true;
    this.options.listen?.();
  }
}
