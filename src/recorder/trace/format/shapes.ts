/** Checks that rows and decoded msgpack have the shape that the rest of reski relies on. A trace may come from anyone. */

import type { Mapping } from '../../../engine/architecture.ts';
import { pageNumber, SPACE_COUNT } from '../../../engine/architecture.ts';
import type { Effect } from '../../../engine/effects.ts';
import { type CallValues, EXECUTE, READ, type ThreadNote, WRITE } from '../../../engine/guest.ts';
import { ReskiError } from '../../../errors.ts';
import type { Files, Terminal } from '../../../host/host.ts';
import type { Launch } from '../../../host/launch.ts';
import { NEWEST_REVISION } from '../../../revisions.ts';
import { Damage } from './codec.ts';
import { EVENT_KINDS, type SpanState } from './schema.ts';

type Shape = (value: unknown) => boolean;

const count: Shape = (value) => Number.isSafeInteger(value) && (value as number) >= 0;
const word: Shape = (value) => typeof value === 'bigint' && value >= 0n;
const flag: Shape = (value) => typeof value === 'boolean';
const text: Shape = (value) => typeof value === 'string';
const bytes: Shape = (value) => value instanceof Uint8Array;
const isObject = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;

const list =
  (item: Shape): Shape =>
  (value) =>
    Array.isArray(value) && value.every(item);
const tuple =
  (...items: Shape[]): Shape =>
  (value) =>
    Array.isArray(value) && value.length === items.length && items.every((item, n) => item(value[n]));
const record =
  (fields: Record<string, Shape>): Shape =>
  (value) =>
    isObject(value) && Object.entries(fields).every(([name, field]) => field(value[name]));
const optional =
  (shape: Shape): Shape =>
  (value) =>
    value === undefined || shape(value);

const nullable =
  (shape: Shape): Shape =>
  (value) =>
    value === null || shape(value);
const oneOf =
  (...choices: readonly unknown[]): Shape =>
  (value) =>
    choices.includes(value);
const either =
  (...shapes: Shape[]): Shape =>
  (value) =>
    shapes.some((shape) => shape(value));
const both =
  <T>(shape: Shape, rule: (value: T) => boolean): Shape =>
  (value) =>
    shape(value) && rule(value as T);

const ADDRESS_SPACE = 1n << 64n;
const hexWord = both<string>(text, (value) => /^0x[\da-f]{1,16}$/.test(value));
const permissions = both<number>(count, (value) => value <= (READ | WRITE | EXECUTE));
const mappings = both<Mapping[]>(
  list(record({ first: count, end: count, permissions, alias: optional(Number.isSafeInteger) })),
  (each) =>
    each.every(
      ({ first, end }, n) => (each[n - 1]?.end ?? 0) <= first && first < end && end <= pageNumber(ADDRESS_SPACE),
    ),
);
const space = both<number>(count, (value) => value < SPACE_COUNT);
const range = (...more: Shape[]): Shape =>
  both<[string, bigint, bigint]>(tuple(text, word, word, ...more), ([, at, length]) => at + length <= ADDRESS_SPACE);

/** The columns that are not blobs, and whose type SQLite does not vouch for. */
const ROWS = {
  run: record({
    kind: oneOf('efi', 'linux', 'bare'),
    instructions: count,
    outcome: oneOf(null, 'exit', 'fault', 'deadlock', 'limit', 'input-ended', 'interrupted'),
    status: nullable(count),
    message: nullable(text),
  }),
  spans: record({ id: count, start: count, end: count, events: count, hash: text }),
  pages: record({ blob: nullable(count), slot: nullable(count) }),
  event_batches: record({ id: count }),
  events: record({ moment: count, kind: oneOf(...EVENT_KINDS), call: nullable(count) }),
  calls: both<{ id: number; depth: number }>(
    record({
      id: count,
      at: count,
      ended: nullable(count),
      depth: count,
      name: text,
      caller: hexWord,
      args: text,
      status: nullable(text),
      results: nullable(text),
      thread: optional(count),
    }),
    ({ id, depth }) => depth < id,
  ),
  output: record({ id: count, moment: count, stream: oneOf('screen', 'stdout', 'stderr') }),
  notes: record({ id: count, moment: count, key: text }),
  images: record({
    id: count,
    loaded: count,
    unloaded: nullable(count),
    name: text,
    base: hexWord,
    size: hexWord,
    bias: hexWord,
    space: optional(space),
    blob: count,
  }),
  inputs: record({ id: count, method: text, blob: nullable(count) }),
};

const all = (shape: Shape, ...names: string[]): Record<string, Shape> =>
  Object.fromEntries(names.map((name) => [name, shape]));
const nothing = oneOf(null);
const status = record({
  ...all(count, 'mode', 'size', 'links', 'uid', 'gid'),
  ...all((value) => typeof value === 'bigint', 'device', 'inode', 'accessed', 'modified', 'changed'),
  blocks: optional(count),
  special: optional(word),
});

/** What the Host answers, where that is neither null nor a failure. */
const FILE_ANSWERS: Partial<Record<keyof Files, Shape>> = {
  ...all(status, 'stat', 'lstat', 'fstat'),
  ...all(text, 'realpath', 'readlink'),
  ...all(bytes, 'readFile', 'read'),
  ...all(count, 'open', 'write'),
  list: list(text),
  owner: record(all(Number.isInteger, 'uid', 'gid')),
  statfs: record(
    all(Number.isInteger, 'type', 'blockSize', 'blocks', 'freeBlocks', 'availableBlocks', 'files', 'freeFiles'),
  ),
};
const TERMINAL_ANSWERS: Record<keyof Terminal, Shape> = {
  info: record({ ...all(flag, 'input', 'output'), ...all(count, 'columns', 'rows') }),
  read: bytes,
  wait: either(word, oneOf('ended', 'later')),
  setRaw: nothing,
};
const failure = record({ error: text });
const ANSWERS = new Map<string, Shape>([
  ...Object.entries(FILE_ANSWERS).map(([name, shape]) => [`files.${name}`, either(shape, failure)] as const),
  ...Object.entries(TERMINAL_ANSWERS).map(([name, shape]) => [`terminal.${name}`, shape] as const),
]);

export const isAnswerTo = (method: string, answer: unknown): boolean =>
  (ANSWERS.get(method) ?? either(nothing, failure))(answer);

export type Table = keyof typeof ROWS;
export const isRowOf = (table: Table, row: unknown): boolean => ROWS[table](row);

function checked<T>(what: string, shape: Shape): (value: unknown) => T {
  return (value) => {
    if (!shape(value)) throw new Damage(`${what} is malformed`);
    return value as T;
  };
}

const insertion = tuple(word, word, word, word);
const translations = record({ registers: list(nullable(insertion)), cache: list(insertion) });

const THREAD_REGISTERS: Record<string, Shape> = {
  registers: (value) => isObject(value) && Object.values(value).every(word),
  nats: count,
  floating: bytes,
  stacked: bytes,
  dirty: Number.isInteger,
};
const callStack = record({ depth: count, entries: bytes, parked: optional(list(tuple(word, word, bytes))) });
const thread = record({ id: count, space, processor: record(THREAD_REGISTERS), calls: callStack });

export const asSpanState = checked<SpanState>(
  "a span's state",
  record({
    processor: record({
      ...THREAD_REGISTERS,
      alat: list(tuple(word, word, word)),
      idle: word,
      translations: optional(record({ data: translations, instruction: translations })),
      threads: optional(record({ running: count, space, others: list(thread) })),
    }),
    calls: callStack,
    mappings,
    runs: optional(list(tuple(count, count, count))),
  }),
);

export const isThreadNote = (value: unknown): value is ThreadNote =>
  record({ process: count, parent: nullable(count), name: text, space })(value);

export const asCallValues = checked<CallValues>(
  "a call's record",
  both<object>(isObject, (values) => !Object.values(values).some(isObject)),
);

const asStoredLaunch = checked<Omit<Launch, 'revision'> & { revision?: number; system?: boolean }>(
  'the record of how the program was started',
  record({
    program: text,
    args: list(text),
    programType: optional(text),
    loader: optional(text),
    unload: optional(flag),
    optionRoms: optional(list(text)),
    graphics: optional(flag),
    efiRevision: optional(count),
    failures: optional(list(text)),
    shellArgs: optional(flag),
    drivers: optional(list(text)),
    directory: text,
    environment: list(text),
    clock: Number.isFinite,
    symbols: optional(text),
    moreSymbols: optional(list(text)),
    sysroot: optional(text),
    schedule: optional(count),
    initrd: optional(text),
    expect: optional(list(text)),
    failOn: optional(list(text)),
    volumes: list(text),
    disks: list(text),
    write: flag,
    nvram: optional(text),
    memory: optional(count),
    revision: optional(count),
    system: optional(flag),
  }),
);

/** Before format version 3 there was no number, and `system` told the first two revisions apart. */
export function asLaunch(value: unknown): Launch {
  const { system, revision = system ? 2 : 1, ...rest } = asStoredLaunch(value);
  if (revision > NEWEST_REVISION) {
    throw new ReskiError(`the trace needs machine revision ${revision}; this reski has those up to ${NEWEST_REVISION}`);
  }
  return { ...rest, revision };
}

const EFFECTS = new Map<unknown, Shape>([
  ['register', (value) => tuple(text, text, word)(value) || tuple(text, text, word, word)(value)],
  ['write', tuple(text, word, bytes)],
  ['map', range(permissions)],
  ['protect', range(permissions)],
  ['unmap', range()],
  ['alias', range(permissions, word)],
  ['copy', range(word)],
  ['clone', tuple(text, count, space, flag)],
  ['switch', tuple(text, count)],
  ['exit', tuple(text, count)],
  ['exec', tuple(text, space)],
  ['idle', tuple(text, word)],
  ['complete', tuple(text, word)],
]);

const asStoredEffects = checked<(Effect | [kind: 'register', name: string, low: bigint, high: bigint])[]>(
  'an event',
  list((effect) => Array.isArray(effect) && EFFECTS.get(effect[0])?.(effect) === true),
);

export const asEffects = (value: unknown): Effect[] =>
  asStoredEffects(value).map((effect) =>
    effect[0] === 'register' && effect.length === 4
      ? [effect[0], effect[1], effect[2] | (effect[3] << 64n)]
      : (effect as Effect),
  );
