import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { Interpreter } from '../../src/debugger/language/interpreter.ts';
import { Session } from '../../src/debugger/session.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { expand } from '../../src/recorder/replay/deltas.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { packBytes, packValue, unpackBytes, unpackValue } from '../../src/recorder/trace/format/codec.ts';
import { TraceFile } from '../../src/recorder/trace/store/file.ts';
import { TraceReader } from '../../src/recorder/trace/store/reader.ts';
import { openDatabase } from '../../src/recorder/trace/store/sqlite.ts';
import { guestOptions, inRepo, runGuest, scratch } from '../support/guest.ts';
import { accepted, briefly, fuzz } from './fuzz.ts';

const CRASH = inRepo('examples/crash/crash.efi');
const TOUR = [
  'seek end',
  'bt',
  'handles',
  'memmap',
  'images',
  'calls',
  'last r8',
  'deltas',
  'seek 400',
  '= r8 1',
  'step 50',
];
const VALUES = ['launch', 'state', 'events', 'value', 'answer'];

async function recorded() {
  const path = join(scratch(), 'trace');
  const spanLimits = { instructions: 400, events: 100 };
  const { timeline } = await runGuest(CRASH, { path, maxInstructions: 1200, spanLimits });
  complete(expand(timeline.trace));
  timeline.close();
  return { path, original: readFileSync(path) };
}

function reading(path, use) {
  const file = TraceFile.open(path);
  try {
    return use(new TraceReader(file));
  } finally {
    file.close();
  }
}

const TABLES = "SELECT name FROM sqlite_schema WHERE type = 'table' AND name != 'seal'";
const everyRow = (trace) =>
  JSON.stringify([trace.info(), trace.file.all(TABLES).map(({ name }) => trace.file.all(`SELECT * FROM ${name}`))]);

fuzz('a trace with damaged bytes is refused, or reads as it did', 300, async () => {
  const { path, original } = await recorded();
  const right = reading(path, everyRow);
  const ofSeal = reading(path, ({ file }) =>
    file.get("SELECT rootpage FROM sqlite_schema WHERE name = 'seal'"),
  ).rootpage;
  const weakest = [
    [0, 4096],
    [(ofSeal - 1) * 4096, 4096],
  ];
  return (random) => {
    const damaged = random.mutate(original, [random.pick(weakest)]);
    writeFileSync(path, damaged);
    const changed = () => [...damaged.keys()].filter((at) => damaged[at] !== original[at]);
    return accepted(() => reading(path, everyRow) === right || expect.fail(`wrong, with bytes ${changed()} changed`));
  };
});

const strange = (random) =>
  random.pick([
    null,
    -1,
    0.5,
    2 ** 27,
    Number(random.edge()),
    BigInt.asIntN(64, random.edge()),
    'x',
    '0x0',
    Buffer.of(1),
  ]);

/** The value, with one thing in it replaced. */
function twisted(value, random) {
  const keys = typeof value === 'object' && value && !Buffer.isBuffer(value) ? Object.keys(value) : [];
  if (keys.length > 0 && random.below(8) > 0) {
    const key = random.pick(keys);
    return Object.assign(value, { [key]: twisted(value[key], random) });
  }
  if (random.below(3) === 0) return random.pick([strange(random), [], {}]);
  if (Buffer.isBuffer(value) && value.length > 0) return random.mutate(value);
  return typeof value === 'bigint' ? random.edge() : Number(random.edge());
}

/** Edits one row as someone would who knows the format, and so gets the checksums right. */
function forge(path, random) {
  const database = openDatabase(path).exec('PRAGMA synchronous = OFF');
  const filled = (name) => database.prepare(`SELECT 1 FROM ${name}`).get();
  const table = random.pick(database.prepare(TABLES).pluck().all().filter(filled));
  const row = random.pick(database.prepare(`SELECT * FROM ${table}`).all());
  const [key] = Object.keys(row);
  const blobs = Object.keys(row).filter((name) => Buffer.isBuffer(row[name]) && name !== 'written');
  const column = random.pick(blobs.length > 0 && random.below(2) ? blobs : Object.keys(row));
  let value = strange(random);
  if (blobs.includes(column)) {
    const isValue = (VALUES.includes(column) || table === 'deltas') && random.below(4) > 0;
    value = isValue
      ? packValue(twisted(unpackValue(row[column]), random))
      : packBytes(random.mutate(unpackBytes(row[column])));
  }
  try {
    if (random.below(10) === 0) database.prepare(`DELETE FROM ${table} WHERE ${key} = ?`).run(row[key]);
    else database.prepare(`UPDATE ${table} SET "${column}" = ? WHERE ${key} = ?`).run(value, row[key]);
  } catch (error) {
    expect(error.code).toMatch(/CONSTRAINT|MISMATCH/);
  }
  database.close();
}

fuzz('a forged trace is replayed, browsed and forked', 25, async () => {
  const { path, original } = await recorded();
  const session = await Session.start((await guestOptions(CRASH)).options);
  const interpreter = new Interpreter(session, { print() {} });
  return (random) => {
    writeFileSync(path, original);
    forge(path, random);
    const replayed = accepted(() => reading(path, (trace) => briefly(verify(trace, true, () => {}))));
    if (!accepted(() => session.timelines.load(path, []))) return false;
    const browsed = TOUR.map((line) => accepted(() => briefly(interpreter.execute(line))));
    session.close();
    return replayed && browsed.every(Boolean);
  };
});
