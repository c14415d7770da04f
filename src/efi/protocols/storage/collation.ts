/** The Unicode collation protocol: case, wildcards, and FAT's short names. */

import { type Implementation, method, protocol } from '../../abi/declare.ts';
import { GUID } from '../../abi/guids.ts';
import { buffer, string } from '../../abi/parameters.ts';
import { encodeString, readString } from '../../abi/strings.ts';
import { bool, intn, pointer, uintn } from '../../abi/types.ts';
import type { Core } from '../../core/core.ts';
import { isShortNameCharacter } from '../../media/fat/short-names.ts';
import { foldCase } from '../../media/names.ts';

const UNICODE_COLLATION = protocol('UnicodeCollation', {
  StriColl: method({ S1: string, S2: string }, intn),
  MetaiMatch: method({ String: string, Pattern: string }, bool),
  StrLwr: method({ String: buffer }, 'nothing'),
  StrUpr: method({ String: buffer }, 'nothing'),
  FatToStr: method({ FatSize: uintn, Fat: buffer, String: buffer }, 'nothing'),
  StrToFat: method({ String: string, FatSize: uintn, Fat: buffer }, bool),
  SupportedLanguages: pointer,
});

const lowerCase = (text: string): string =>
  text.replace(/./gs, (unit) => (unit.toLowerCase().length === 1 ? unit.toLowerCase() : unit));

function compare(first: string, second: string): number {
  const [a, b] = [`${foldCase(first)}\0`, `${foldCase(second)}\0`];
  let at = 0;
  while (at < a.length - 1 && a[at] === b[at]) at++;
  return a.charCodeAt(at) - b.charCodeAt(at);
}

function inSet(set: string, unit: string): boolean {
  return [...set.matchAll(/(.)(?:-(.))?/gs)].some(([, low, high = low]) => low <= unit && unit <= high);
}

/** `*`, `?`, and sets such as `[a-cx]`. It tracks every length of text matched so far, so no pattern is slow. */
function matches(subject: string, pattern: string): boolean {
  const text = foldCase(subject);
  let reached = [0];
  for (const [token] of foldCase(pattern).matchAll(/\[[^\]]*\]|./gs)) {
    if (reached.length === 0 || token === '[') return false;
    const accepts = (unit: string): boolean =>
      token.length > 1 ? inSet(token.slice(1, -1), unit) : token === '?' || token === unit;
    const [shortest] = reached;
    reached =
      token === '*'
        ? Array.from({ length: text.length - shortest + 1 }, (_, i) => shortest + i)
        : reached.filter((at) => at < text.length && accepts(text[at])).map((at) => at + 1);
  }
  return reached.includes(text.length);
}

export function installCollation({ guest, calls, handles, pool }: Core): void {
  const convert = (address: bigint, change: (text: string) => string): bigint => {
    const text = readString(guest, address);
    if (change(text) !== text) guest.write(address, encodeString(change(text)));
    return 0n;
  };
  const methods: Omit<Implementation<typeof UNICODE_COLLATION>, 'SupportedLanguages'> = {
    StriColl: ({ S1, S2 }) => BigInt(compare(S1, S2)),
    MetaiMatch: ({ String: text, Pattern }) => BigInt(matches(text, Pattern)),
    StrLwr: ({ String: address }) => convert(address, lowerCase),
    StrUpr: ({ String: address }) => convert(address, foldCase),
    FatToStr({ FatSize, Fat, String: address }) {
      let text = '';
      while (text.length < FatSize) {
        const [byte] = guest.read(Fat + BigInt(text.length), 1);
        if (byte === 0) break;
        text += String.fromCharCode(byte);
      }
      guest.write(address, encodeString(text));
      return 0n;
    },
    StrToFat({ String: text, FatSize, Fat }) {
      const units = foldCase(text).replace(/[. ]/g, '').slice(0, FatSize).split('');
      guest.write(Fat, Buffer.from(units.map((unit) => (isShortNameCharacter(unit) ? unit : '_')).join('')));
      return BigInt(!units.every(isShortNameCharacter));
    },
  };
  const create = (language: string): bigint =>
    calls.create(UNICODE_COLLATION, { ...methods, SupportedLanguages: pool.store(Buffer.from(`${language}\0`)) });
  // The second version differs only in how it names languages.
  const handle = handles.install(undefined, GUID.UnicodeCollation, create('eng'));
  handles.install(handle, GUID.UnicodeCollation2, create('en'));
}
