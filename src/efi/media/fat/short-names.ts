/** 8.3 names, as the eleven characters of a directory slot. Their code page is Latin-1, as in Unicode collation. */
import { foldCase } from '../names.ts';

const BASE = 8;
const EXTENSION = 3;
/** Flags for a name that is all lower case in one part, which then needs no long name. */
const LOWER = { base: 0x08, extension: 0x10 };

export const SHORT_NAME_LENGTH = BASE + EXTENSION;

export const isShortNameCharacter = (character: string): boolean => /^[A-Z0-9!#$%&'()\-@^_`{}~]$/.test(character);

export function displayShortName(short: string, caseFlags = 0): string {
  const part = (text: string, flag: number): string => (caseFlags & flag ? text.toLowerCase() : text).trimEnd();
  const extension = part(short.slice(BASE), LOWER.extension);
  return part(short.slice(0, BASE), LOWER.base) + (extension && `.${extension}`);
}

/** An unused short name for `name`. It is the whole name only if `displayShortName` gives that back. */
export function shortNameFor(name: string, taken: ReadonlySet<string>, firstNumber = 1): string {
  const trimmed = foldCase(name).replace(/^\.+| /g, '');
  const dot = trimmed.includes('.') ? trimmed.lastIndexOf('.') : trimmed.length;
  const clean = (text: string): string =>
    Array.from(text.replaceAll('.', ''), (character) => (isShortNameCharacter(character) ? character : '_')).join('');
  const base = clean(trimmed.slice(0, dot));
  const join = (start: string): string =>
    start.slice(0, BASE).padEnd(BASE) + clean(trimmed.slice(dot)).slice(0, EXTENSION).padEnd(EXTENSION);
  if (displayShortName(join(base)) === foldCase(name) && !taken.has(join(base))) return join(base);
  for (let number = firstNumber; ; number++) {
    const tail = `~${number}`;
    const short = join(base.slice(0, BASE - tail.length) + tail);
    if (!taken.has(short)) return short;
  }
}
