/** The types of system call parameters. */

import { hex, highHalf, lowHalf, s64 } from '../numbers.ts';
import type { Type } from '../struct.ts';
import { fail } from './abi/errno.ts';
import { AT_FDCWD, O, O_ACCMODE, O_RDONLY } from './abi/files.ts';
import { SIGNALS } from './abi/signals.ts';
import type { OpenFile } from './files/open-file.ts';
import type { Process } from './process.ts';
import type { Parameter, Shown } from './syscall.ts';
import type { Thread } from './thread.ts';

/** How many bytes of a buffer the trace shows. */
const PREVIEW_BYTES = 64;

type Names = Readonly<Record<string, number>>;

function scalar<T>(decode: (raw: bigint) => T, show: (value: T) => Shown): Parameter<T> {
  return { decode, show: (raw) => show(decode(raw)) };
}

export const int = scalar(lowHalf, Number);
export const uint = scalar((raw) => lowHalf(raw) >>> 0, Number);
export const size = scalar((raw) => highHalf(raw) * 2 ** 32 + (lowHalf(raw) >>> 0), Number);
export const offset = scalar((raw) => Number(s64(raw)), Number);
export const address = scalar((raw) => raw, hex);
export const mode = scalar(lowHalf, (bits) => `0${(bits >>> 0).toString(8)}`);

export const choice = (names: Names): Parameter<number> =>
  scalar(lowHalf, (value) => Object.keys(names).find((name) => names[name] === value) ?? value);

function flagNames(names: Names, value: number): string[] {
  const set = Object.keys(names).filter((name) => value & names[name]);
  const rest = set.reduce((bits, name) => bits & ~names[name], value);
  return rest ? [...set, hex(rest >>> 0)] : set;
}

export const flags = (names: Names): Parameter<number> =>
  scalar(lowHalf, (value) => flagNames(names, value).join('|') || 0);

export const openFlags = scalar(lowHalf, (value) =>
  [...((value & O_ACCMODE) === O_RDONLY ? ['O_RDONLY'] : []), ...flagNames(O, value)].join('|'),
);
export const signal = choice(SIGNALS);
export const directory = choice({ AT_FDCWD });

/** A descriptor that must be open. */
export const file: Parameter<OpenFile> = {
  decode: (raw, { descriptors }) => descriptors.get(lowHalf(raw)),
  show: lowHalf,
};

/** A process, by its id or by that of one of its threads. 0 is the caller's. */
export const processId: Parameter<Process> = {
  show: lowHalf,
  decode(raw, { kernel, process }) {
    const id = lowHalf(raw) || process.pid;
    return kernel.processes.get(id) ?? kernel.threads.get(id)?.process ?? fail('ESRCH');
  },
};

const stringAt = (raw: bigint, { memory }: Thread): string => memory.loadString(raw);
export const path: Parameter<string> = { decode: stringAt, show: stringAt };

/** Printable ASCII stays as it is; other bytes are escaped as in C. */
const SHOWN = Array.from({ length: 256 }, (_, byte) => {
  const plain = (byte >= 0x20 && byte < 0x7f) || byte === 0x09 || byte === 0x0a;
  return plain ? String.fromCharCode(byte) : `\\x${byte.toString(16).padStart(2, '0')}`;
});

/** The first of `length` bytes, as text. */
export function showBytes(bytes: Uint8Array, length: number): string {
  const escaped = bytes.subarray(0, PREVIEW_BYTES).reduce((text, byte) => text + SHOWN[byte], '');
  return length > PREVIEW_BYTES ? `${escaped}…` : escaped;
}

const preview = ({ memory }: Thread, start: bigint, length: number): string =>
  showBytes(memory.read(start, Math.min(length, PREVIEW_BYTES)), length);

/** An input buffer, whose length is the next argument. */
export const bytesIn: Parameter<bigint> = {
  decode: BigInt,
  show: (raw, thread, length) => preview(thread, raw, Number(length)),
};

/** An output buffer, whose length the call returns. */
export const bytesOut: Parameter<bigint> = {
  ...address,
  result: (raw, thread, length) => preview(thread, raw, Number(length)),
};

export const input = <T>(layout: Type<T>): Parameter<T> => ({
  decode: (raw, { memory }) => memory.load(layout, raw),
  show: (raw, { memory }) => layout.show(memory.load(layout, raw), memory),
});

export type Store<T> = (value: Partial<T>) => void;

export const output = <T>(layout: Type<T>): Parameter<Store<T>> => ({
  decode:
    (raw, { memory }) =>
    (value) =>
      memory.store(layout, raw, value),
  show: hex,
  result: input(layout).show as Parameter<T>['result'],
});

/** A pointer that may be null. */
export const optional = <T>(parameter: Parameter<T>): Parameter<T | undefined> => ({
  ...parameter,
  decode: (raw, thread) => (raw ? parameter.decode(raw, thread) : undefined),
  show: (raw, thread, next) => (raw ? parameter.show(raw, thread, next) : null),
});
