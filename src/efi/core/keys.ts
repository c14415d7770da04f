/** From what a terminal sends to the keys of EFI. */
import { struct, u8, u16, u32, type ValueOf } from '../abi/types.ts';

export const KEY = struct({ ScanCode: u16, UnicodeChar: u16 });
export const KEY_DATA = struct({ Key: KEY, KeyShiftState: u32, KeyToggleState: u8 });
export type KeyData = ValueOf<typeof KEY_DATA>;

/** `modifiers` has xterm's bits for Shift, Alt and Control. */
export type Keystroke = ValueOf<typeof KEY> & { readonly modifiers?: number };

const SHIFT_STATE = { valid: 0x8000_0000, shift: 0x02, control: 0x08, alt: 0x20 } as const;
const XTERM_MODIFIERS = ['shift', 'alt', 'control'] as const;
/** From the code that Control makes of a letter to the letter. */
const CONTROL_TO_LETTER = 0x60;
const LAST_CONTROL_LETTER = 26;

/** A control code is Control and a letter, unless it has a key of its own. */
export function keyDataOf({ ScanCode, UnicodeChar, modifiers = 0 }: Keystroke): KeyData {
  const control =
    UnicodeChar > 0 && UnicodeChar <= LAST_CONTROL_LETTER && !/[\b\t\r]/.test(String.fromCharCode(UnicodeChar));
  const held = control ? (['control'] as const) : XTERM_MODIFIERS.filter((_, bit) => (modifiers >> bit) & 1);
  return {
    Key: { ScanCode, UnicodeChar: control ? UnicodeChar + CONTROL_TO_LETTER : UnicodeChar },
    KeyShiftState: held.reduce((all: number, name) => all + SHIFT_STATE[name], SHIFT_STATE.valid),
    KeyToggleState: 0,
  };
}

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
/** The second number, as in `ESC [ 1 ; 5 A`, is one more than the modifiers. */
const SEQUENCE = /^[[O](\[?\d*)(?:;(\d*))?[\d;]*([@-~])/;
const CHARACTERS: Record<string, string> = { '\n': '\r', '\x7f': '\b' };

/** The first key in `text`, and how many characters it takes. An unknown sequence gives no key. */
export function firstKey(text: string): { readonly key?: Keystroke; readonly length: number } {
  if (text.startsWith(ESC)) {
    const match = SEQUENCE.exec(text.slice(1));
    if (!match) return { key: { ScanCode: ESCAPE_SCAN, UnicodeChar: 0 }, length: 1 };
    const [whole, number, second, final] = match;
    const name = final === '~' || number === '[' ? number + final : final;
    const ScanCode = SEQUENCES.findIndex((names) => names.includes(name)) + 1;
    const modifiers = Number(second || 1) - 1;
    return { key: ScanCode > 0 ? { ScanCode, UnicodeChar: 0, modifiers } : undefined, length: 1 + whole.length };
  }
  const UnicodeChar = (CHARACTERS[text[0]] ?? text).charCodeAt(0);
  return { key: { ScanCode: 0, UnicodeChar }, length: text.startsWith('\r\n') ? 2 : 1 };
}
