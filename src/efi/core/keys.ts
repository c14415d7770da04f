/** From what a terminal sends to the keys of EFI. */
import { struct, u16, type ValueOf } from '../abi/types.ts';

export const KEY = struct({ ScanCode: u16, UnicodeChar: u16 });
export type Key = ValueOf<typeof KEY>;

const ESCAPE_SCAN = 0x17;

/** What follows `ESC [` or `ESC O` for each key, in the order of the scan codes, from 1. */
const SEQUENCES = [
  ['A'], // up
  ['B'], // down
  ['C'], // right
  ['D'], // left
  ['H', '1~', '7~'], // home
  ['F', '4~', '8~'], // end
  ['2~'], // insert
  ['3~'], // delete
  ['5~'], // page up
  ['6~'], // page down
  ['P', '11~', '[A'], // F1
  ['Q', '12~', '[B'],
  ['R', '13~', '[C'],
  ['S', '14~', '[D'],
  ['15~', '[E'],
  ...[17, 18, 19, 20, 21, 23, 24].map((number) => [`${number}~`]), // F6 to F12
];

const ESC = '\x1b';
/** Modifiers, as in `ESC [ 1 ; 5 A`, are dropped: EFI 1.10 has none. */
const SEQUENCE = /^[[O](\[?\d*)[\d;]*([@-~])/;
const CHARACTERS: Record<string, string> = { '\n': '\r', '\x7f': '\b' };

/** The first key in `text`, and how many characters it takes. An unknown sequence gives no key. */
export function firstKey(text: string): { readonly key?: Key; readonly length: number } {
  if (text.startsWith(ESC)) {
    const match = SEQUENCE.exec(text.slice(1));
    if (!match) return { key: { ScanCode: ESCAPE_SCAN, UnicodeChar: 0 }, length: 1 };
    const [whole, number, final] = match;
    const name = final === '~' || number === '[' ? number + final : final;
    const ScanCode = SEQUENCES.findIndex((names) => names.includes(name)) + 1;
    return { key: ScanCode > 0 ? { ScanCode, UnicodeChar: 0 } : undefined, length: 1 + whole.length };
  }
  const UnicodeChar = (CHARACTERS[text[0]] ?? text).charCodeAt(0);
  return { key: { ScanCode: 0, UnicodeChar }, length: text.startsWith('\r\n') ? 2 : 1 };
}
