/** What the terminal sends, as keys and mouse reports. blessed's own reader drops keys that arrive with a report. */
import { StringDecoder } from 'node:string_decoder';

export interface Key {
  /** The character itself, or a name such as `up`, `enter` or `C-c`. */
  readonly name: string;
  /** As it was sent. */
  readonly sequence: string;
}

export interface Mouse {
  readonly action: 'press' | 'drag' | 'wheelup' | 'wheeldown';
  readonly x: number;
  readonly y: number;
}

const ESC = '\x1b';
const TOKEN = new RegExp(`${ESC}\\[M[^]{3}|${ESC}\\[[0-?]*[ -/]*[@-~]|${ESC}O[A-Z]|\\r\\n|[^]`, 'gu');
const UNFINISHED = new RegExp(`${ESC}\\[[0-?]{0,32}$`);
const MOUSE_ACTIONS: Record<number, Mouse['action']> = { 0: 'press', 32: 'drag', 64: 'wheelup', 65: 'wheeldown' };
/** The older kind of report adds this to each number, to make it a character. */
const MOUSE_BIAS = 32;

// biome-ignore format: in rows of related keys
const NAMES: Record<string, string> = {
  '\r': 'enter', '\n': 'enter', '\r\n': 'enter', '\t': 'tab', '\b': 'backspace', '\x7f': 'backspace', [ESC]: 'escape',
};
// biome-ignore format: in rows of related keys
const ESCAPED: Record<string, string> = {
  A: 'up', B: 'down', C: 'right', D: 'left', Z: 'backtab',
  H: 'home', '1~': 'home', '7~': 'home', F: 'end', '4~': 'end', '8~': 'end',
  '3~': 'delete', '5~': 'pageup', '6~': 'pagedown',
};

function nameOf(sequence: string): string {
  if (sequence in NAMES) return NAMES[sequence];
  if (sequence[0] === ESC) return ESCAPED[sequence.slice(2)] ?? 'unknown';
  return sequence < ' ' ? `C-${String.fromCharCode(sequence.charCodeAt(0) + 0x60)}` : sequence;
}

function eventsOf(sequence: string): (Key | Mouse)[] {
  const [kind, rest] = [sequence.slice(0, 3), sequence.slice(3)];
  if (kind !== `${ESC}[<` && kind !== `${ESC}[M`) return [{ name: nameOf(sequence), sequence }];
  const [button, x, y] =
    kind === `${ESC}[M`
      ? [...rest].map((character) => character.charCodeAt(0) - MOUSE_BIAS)
      : rest.split(';').map((number) => Number.parseInt(number, 10));
  const released = kind === `${ESC}[<` && rest.endsWith('m');
  const action = MOUSE_ACTIONS[button];
  return action && !released && x > 0 && y > 0 ? [{ action, x: x - 1, y: y - 1 }] : [];
}

/** Whether a key stands for its own character. */
export const isText = ({ name, sequence }: Key): boolean => name === sequence;

export class InputDecoder {
  private readonly decoder = new StringDecoder('utf8');
  private unfinished = '';

  decode(bytes: Buffer): (Key | Mouse)[] {
    const text = this.unfinished + this.decoder.write(bytes);
    this.unfinished = UNFINISHED.exec(text)?.[0] ?? '';
    return (text.slice(0, text.length - this.unfinished.length).match(TOKEN) ?? []).flatMap(eventsOf);
  }
}
