/** The old and new value of each write, instruction by instruction: found by executing a span again, or stored. */

import { FIRST_ROTATING_FR, FIRST_STACKED, virtualAddress } from '../../engine/architecture.ts';
import { applyEffect, type Effect, extentOf } from '../../engine/effects.ts';
import type { Machine } from '../../engine/machine.ts';
import { ALL_REGISTERS, physicalFr } from '../../engine/registers.ts';
import { type Cell, FR_SIZE, frAt, frMark, withNat } from '../../engine/tracking.ts';
import type { MachineView } from '../../engine/view.ts';
import type { Task } from '../execution/task.ts';
import { Damage, packValue, unpackValue } from '../trace/format/codec.ts';
import { DELTAS_SCHEMA } from '../trace/format/schema.ts';
import type { TraceReader } from '../trace/store/reader.ts';
import { Player } from './player.ts';
import { type Probe, scan } from './probe.ts';

/** A register under its name at the time, with a NaT bit as bit 64; or an address and bytes. */
export type Write =
  readonly [register: string, old: bigint, now: bigint] | readonly [address: bigint, old: Uint8Array, now: Uint8Array];

export interface Delta {
  /** The moment just before the instruction. */
  readonly at: number;
  readonly ip: bigint;
  readonly writes: readonly Write[];
}

/** A row holds the instructions from one multiple of this to the next. */
const INSTRUCTIONS_PER_ROW = 1 << 14;
const FLOATS = 128;

interface Tracked {
  name(machine: Machine): string;
  read(machine: Machine): bigint;
}

function physicalFloat(physical: number): Tracked {
  const turns = ({ cpu }: Machine): number => Number(physicalFr(cpu, FIRST_ROTATING_FR)) - FIRST_ROTATING_FR;
  const rotating = FLOATS - FIRST_ROTATING_FR;
  return {
    name: (machine) =>
      `f${physical < FIRST_ROTATING_FR ? physical : FIRST_ROTATING_FR + ((physical - FIRST_ROTATING_FR - turns(machine) + rotating) % rotating)}`,
    read({ cpu }) {
      const { significand, signExponent } = frAt(cpu, BigInt(physical * FR_SIZE));
      return ((signExponent as bigint) << 64n) | (significand as bigint);
    },
  };
}

/** What each cell is part of. Predicates are logged together, as `pr`; stacked registers announce their own values. */
function trackedCells(): Map<Cell, Tracked[]> {
  const byCell = new Map(Array.from({ length: FLOATS }, (_, n) => [frMark(n), [physicalFloat(n)]]));
  for (const { name, group, number, cells, read } of ALL_REGISTERS) {
    if (number !== undefined && (group === 'floating' || group === 'predicate')) continue;
    if (group === 'general' && (number as number) >= FIRST_STACKED) continue;
    const tracked: Tracked = {
      name: () => name,
      read: ({ cpu }) => withNat(read(cpu.concrete), group === 'general' && cpu.nat(number as number)),
    };
    for (const cell of cells) byCell.set(cell, [...(byCell.get(cell) ?? []), tracked]);
  }
  return byCell;
}

/** `before` is a second machine, whose memory is kept one instruction behind to give the old values. */
function everyWrite(before: MachineView): Probe<Delta> {
  const cells = trackedCells();
  const known = new Map<Tracked, bigint>();
  const wrote = (address: bigint, now: Uint8Array, virtual: bigint): Write => {
    const old = before.readOrZeros(address, now.length);
    before.machine.memory.write(address, now, 'debug');
    return [before.machine.system ? address : virtual, old, now];
  };
  const fromOutside = (effect: Effect): Write[] => {
    if (effect[0] === 'write') return [wrote(effect[1], effect[2], virtualAddress(effect[1]))];
    if (extentOf(effect)) applyEffect(before.machine, effect);
    return [];
  };
  let thread = 0;
  const begin = ({ machine }: MachineView): void => {
    thread = machine.threads.running;
    for (const tracked of [...cells.values()].flat()) known.set(tracked, tracked.read(machine));
  };
  return {
    watch: { everything: true },
    begin,
    test(view, { ip, touches, events }) {
      const { threads } = view.machine;
      const inWriter = <T>(look: () => T): T => (threads.has(thread) ? threads.visit(thread, look) : look());
      const writes: Write[] = [];
      const seen: Tracked[] = [];
      for (const touch of touches) {
        if (touch.kind === 'stacked') writes.push([`r${touch.r}`, touch.old, touch.new]);
        else if (touch.kind === 'write')
          writes.push(wrote(touch.address, view.readOrZeros(touch.address, touch.size), touch.virtual));
        for (const tracked of (touch.kind === 'cell' && cells.get(touch.cell)) || []) {
          if (seen.includes(tracked)) continue;
          seen.push(tracked);
          const [name, now] = inWriter(() => [tracked.name(view.machine), tracked.read(view.machine)] as const);
          writes.push([name, known.get(tracked) as bigint, now]);
          known.set(tracked, now);
        }
      }
      for (const { effects } of events) writes.push(...effects.flatMap(fromOutside));
      if (events.some(({ effects }) => effects.some(([kind]) => kind === 'switch' || kind === 'exec'))) begin(view);
      return writes.length > 0 ? { at: view.moment - 1, ip, writes } : undefined;
    },
  };
}

/** Gives a task that executes stretches of the recording. One that follows on from the last needs no seek. */
function executor(trace: TraceReader): (from: number, to: number, visit: (delta: Delta) => void) => Task<void> {
  let machines: { player: Player; shadow: Player; probe: Probe<Delta>; reached?: number } | undefined;
  return function* (from, to, visit) {
    if (!machines) {
      const [player, shadow] = [0, 1].map(() => new Player(trace, { jit: true, tracking: false }));
      machines = { player, shadow, probe: everyWrite(shadow.view) };
    }
    const { player, shadow, probe, reached } = machines;
    if (reached !== from) {
      yield* player.seek(from);
      shadow.machine.memory.restore(player.machine.memory.snapshot());
    }
    yield* scan(player, to, probe, ({ value }) => {
      visit(value);
      return false;
    });
    machines.reached = to;
  };
}

/** Msgpack has no integers of more than 64 bits, so a wider value is its low and its high half. */
type Wide = bigint | [low: bigint, high: bigint];
const split = (value: bigint | Uint8Array): Wide | Uint8Array =>
  typeof value === 'bigint' && value >> 64n ? [BigInt.asUintN(64, value), value >> 64n] : value;

function joined(value: unknown): bigint | Uint8Array {
  if (typeof value === 'bigint' || value instanceof Uint8Array) return value;
  if (Array.isArray(value) && value.length === 2 && value.every((half) => typeof half === 'bigint')) {
    return value[0] | (value[1] << 64n);
  }
  throw new Damage('a delta has a value of no known kind');
}

function decodeRow(start: number, data: unknown): Delta[] {
  const rows = unpackValue(data);
  if (!Array.isArray(rows)) throw new Damage('a row of deltas is not a list');
  return rows.map((row: unknown) => {
    const [offset, ip, ...writes] = Array.isArray(row) ? row : [];
    const sound = (write: unknown): boolean => Array.isArray(write) && /^(string|bigint)$/.test(typeof write[0]);
    if (!Number.isSafeInteger(offset) || typeof ip !== 'bigint' || !writes.every(sound))
      throw new Damage('a delta is malformed');
    return {
      at: start + offset,
      ip,
      writes: writes.map(([target, old, now]) => [target, joined(old), joined(now)] as Write),
    };
  });
}

function storedRow(trace: TraceReader, start: number): { end: number; data: unknown } | undefined {
  const { file } = trace;
  if (!file.get("SELECT 1 FROM sqlite_schema WHERE name = 'deltas'")) return undefined;
  return file.get('SELECT end, data FROM deltas WHERE start = ?', start);
}

/** Visits the instructions from `from` up to `to` that wrote anything. Nothing is executed where deltas are stored. */
export function* eachDelta(trace: TraceReader, from: number, to: number, visit: (delta: Delta) => void): Task<void> {
  const execute = executor(trace);
  for (let start = from - (from % INSTRUCTIONS_PER_ROW); start < to; start += INSTRUCTIONS_PER_ROW) {
    const [first, end] = [Math.max(from, start), Math.min(to, start + INSTRUCTIONS_PER_ROW)];
    const row = storedRow(trace, start);
    if (!row || row.end < end) yield* execute(first, end, visit);
    else {
      for (const delta of trace.file.guard(() => decodeRow(start, row.data)))
        if (first <= delta.at && delta.at < end) visit(delta);
      yield { moment: end };
    }
  }
}

/** Stores the deltas that a writable trace lacks. Each row is committed, so work that is dropped can be taken up again. */
export function* expand(trace: TraceReader, from = 0, to = Infinity): Task<void> {
  const { instructions } = trace.info();
  const execute = executor(trace);
  trace.file.exec(`PRAGMA synchronous = OFF; ${DELTAS_SCHEMA}`);
  for (
    let start = from - (from % INSTRUCTIONS_PER_ROW);
    start < Math.min(to, instructions);
    start += INSTRUCTIONS_PER_ROW
  ) {
    const end = Math.min(instructions, start + INSTRUCTIONS_PER_ROW);
    if (storedRow(trace, start)?.end === end) continue;
    const rows: unknown[] = [];
    yield* execute(start, end, ({ at, ip, writes }) => {
      rows.push([at - start, ip, ...writes.map(([target, old, now]) => [target, split(old), split(now)])]);
    });
    trace.file.run('INSERT OR REPLACE INTO deltas VALUES (?, ?, ?)', start, end, packValue(rows));
  }
}
