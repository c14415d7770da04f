/** Checks that decoded msgpack has the shape that the rest of reski relies on. A trace may come from anyone. */
import type { Effect } from '../../engine/effects.ts';
import type { Launch } from '../../host/launch.ts';
import { Damage } from './codec.ts';
import type { SpanState } from './schema.ts';

type Shape = (value: unknown) => boolean;

const count: Shape = (value) => Number.isSafeInteger(value) && (value as number) >= 0;
const word: Shape = (value) => typeof value === 'bigint' && value >= 0n;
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

function checked<T>(what: string, shape: Shape): (value: unknown) => T {
  return (value) => {
    if (!shape(value)) throw new Damage(`${what} is malformed`);
    return value as T;
  };
}

export const asSpanState = checked<SpanState>(
  "a span's state",
  record({
    processor: record({
      registers: (value) => isObject(value) && Object.values(value).every(word),
      nats: count,
      floating: bytes,
      stacked: bytes,
      dirty: count,
      alat: list(tuple(word, word, word)),
      idle: word,
    }),
    calls: record({ depth: count, entries: bytes }),
    mappings: list(record({ first: count, end: count, permissions: count })),
  }),
);

export const asLaunch = checked<Launch>(
  'the record of how the program was started',
  record({
    program: text,
    args: list(text),
    directory: text,
    environment: list(text),
    clock: Number.isFinite,
    symbols: optional(text),
    sysroot: optional(text),
    volumes: list(text),
    disks: list(text),
    write: (value) => typeof value === 'boolean',
    nvram: optional(text),
    memory: optional(count),
  }),
);

const EFFECTS = new Map<unknown, Shape>([
  ['register', (value) => tuple(text, text, word)(value) || tuple(text, text, word, word)(value)],
  ['write', tuple(text, word, bytes)],
  ['map', tuple(text, word, word, count)],
  ['protect', tuple(text, word, word, count)],
  ['unmap', tuple(text, word, word)],
  ['idle', tuple(text, word)],
]);

const asStoredEffects = checked<(Effect | [kind: 'register', name: string, low: bigint, high: bigint])[]>(
  'an event',
  list((effect) => Array.isArray(effect) && EFFECTS.get(effect[0])?.(effect) === true),
);

/** msgpack's integers end at 64 bits, so the rest of a floating register follows as a second one. */
export const storedEffects = (effects: readonly Effect[]): unknown[] =>
  effects.map((effect) =>
    effect[0] === 'register' && effect[2] >> 64n
      ? [effect[0], effect[1], BigInt.asUintN(64, effect[2]), effect[2] >> 64n]
      : effect,
  );

export const asEffects = (value: unknown): Effect[] =>
  asStoredEffects(value).map((effect) =>
    effect[0] === 'register' && effect.length === 4
      ? [effect[0], effect[1], effect[2] | (effect[3] << 64n)]
      : (effect as Effect),
  );
