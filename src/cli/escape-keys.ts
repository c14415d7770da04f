/** While a kernel has the keyboard it gets every key, Ctrl-C too. reski's own keys then follow Ctrl-], as in telnet. */

const CTRL_C = 0x03;
const ESCAPE = 0x1d;

export type Request = 'stop' | 'debug' | 'help';
const REQUESTS: Readonly<Record<string, Request>> = { q: 'stop', d: 'debug' };

export const describeEscapes = (canDebug: boolean): string =>
  `the guest gets every key; Ctrl-] q stops reski${canDebug ? ', Ctrl-] d opens the debugger' : ''}`;

export class EscapeKeys {
  /** Until this is set, Ctrl-C stops reski and there is no escape. */
  active = false;
  private escaped = false;

  /** Splits what was typed into the guest's keys and a request. What follows a request is dropped. */
  take(bytes: Uint8Array): { keys: Uint8Array; request?: Request } {
    if (!this.active) return bytes.includes(CTRL_C) ? { keys: new Uint8Array(), request: 'stop' } : { keys: bytes };
    const keys: number[] = [];
    for (const byte of bytes) {
      const { escaped } = this;
      this.escaped = !escaped && byte === ESCAPE;
      if (escaped && byte !== ESCAPE)
        return { keys: Uint8Array.from(keys), request: REQUESTS[String.fromCharCode(byte)] ?? 'help' };
      if (!this.escaped) keys.push(byte);
    }
    return { keys: Uint8Array.from(keys) };
  }
}
