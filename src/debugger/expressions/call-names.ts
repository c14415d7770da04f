/** The names of the EFI and system calls that a program can make. */
import { DISK_IO, FILE } from '../../efi/abi/storage-protocols.ts';
import { ReskiError } from '../../errors.ts';
import { SYSCALLS } from '../../linux/calls/index.ts';
import { unsupported } from '../../linux/calls/unsupported.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import { quoted, suggestion } from './suggestions.ts';

/** The firmware's symbols are `efi_AllocatePool` and `efi_File_Open`. */
const STUB = /^efi_([A-Z].*)$/;

/** These get their stubs only when they are first needed, and so have no symbols. */
const LATE_CALLS = [FILE, DISK_IO].flatMap(({ signatures }) => Object.values(signatures).map(({ name }) => name));

const SYSTEM_CALLS = { first: 1024, count: 512 };

const systemCallNames = (): string[] =>
  Array.from({ length: SYSTEM_CALLS.count }, (_, n) => SYSTEM_CALLS.first + n).map(
    (number) => (SYSCALLS.get(number) ?? unsupported(BigInt(number))).name,
  );

export function callNames(timeline: Timeline): string[] {
  const { trace, info } = timeline;
  const made = trace.file.all<{ name: string }>('SELECT DISTINCT name FROM calls').map(({ name }) => `${name}`);
  const firmware = timeline.symbolsOf(trace.images().filter(({ name }) => name === 'firmware'));
  const stubs = firmware.symbols().flatMap(({ name }) => STUB.exec(name)?.[1].replace('_', '.') ?? []);
  const others = info.kind === 'linux' ? [...systemCallNames(), 'signal'] : [...stubs, ...LATE_CALLS, 'Event.Notify'];
  return [...new Set([...made, ...others])];
}

/** As the trace matches it: part of a name in any letter case, or with `*` or `?` in it, the whole name. */
function matcher(pattern: string): RegExp {
  const source = pattern
    .replace(/[^\w*?]/g, '\\$&')
    .replaceAll('*', '.*')
    .replaceAll('?', '.');
  return new RegExp(/[*?]/.test(pattern) ? `^${source}$` : source, 'i');
}

/** A protocol may be installed later, and a bare machine lists no calls, so those get only a warning. */
export function checkCallPattern(timeline: Timeline, pattern: string, warn: (message: string) => void): void {
  const [names, matches] = [callNames(timeline), matcher(pattern.replace(/\*+/g, '*'))];
  if (names.some((name) => matches.test(name))) return;
  const hint = suggestion(pattern, [...names, ...names.map((name) => name.replace(/.*\./, ''))]);
  if (timeline.info.kind !== 'bare' && !pattern.includes('.'))
    throw new ReskiError(`no call matches ${quoted(pattern)}${hint}`);
  warn(`No call matches ${quoted(pattern)} so far${hint}`);
}
