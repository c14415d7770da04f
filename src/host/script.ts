import type { Terminal, TerminalInfo } from './host.ts';
import { TypedBytes } from './keyboard.ts';

/** `bulk` types this much at a time, however the input arrives, so that the same input always gives the same run. */
const BULK_BYTES = 1 << 16;

/** A terminal whose input is a pipe, a file or a string. Waits take no real time. */
export class Script implements Terminal {
  private readonly untyped = new TypedBytes();
  private readonly typed = new TypedBytes();
  private ended = false;

  /** `more` gives further input, waiting for it if need be, and nothing at the end. */
  constructor(
    private readonly more: () => Uint8Array,
    private readonly screen: Omit<TerminalInfo, 'input'> = { output: false, columns: 80, rows: 25 },
  ) {}

  static of(input: string | Uint8Array): Script {
    const pieces = [typeof input === 'string' ? Buffer.from(input) : input];
    return new Script(() => pieces.pop() ?? new Uint8Array(0));
  }

  info(): TerminalInfo {
    return { ...this.screen, input: false };
  }

  read(limit: number): Uint8Array {
    return this.typed.take(limit);
  }

  wait(input: 'none' | 'line' | 'bulk', ticks: bigint | null): bigint | 'ended' {
    if (input === 'none') return ticks ?? 'ended';
    if (this.typed.length === 0) this.typeNext(input === 'line');
    return this.typed.length > 0 ? 0n : (ticks ?? 'ended');
  }

  setRaw(): null {
    return null;
  }

  private typeNext(line: boolean): void {
    const { untyped } = this;
    while (!this.ended && untyped.length < BULK_BYTES && !(line && untyped.lineLength > 0)) {
      const bytes = this.more();
      this.ended = bytes.length === 0;
      untyped.add(bytes);
    }
    this.typed.add(untyped.take(Math.min((line && untyped.lineLength) || BULK_BYTES, BULK_BYTES)));
  }
}
