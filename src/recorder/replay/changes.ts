/** When a register or memory changed. A write of the value already there is no change. */

import { FIRST_ROTATING_FR, FIRST_ROTATING_PR, FIRST_STACKED } from '../../engine/architecture.ts';
import { SPILL_SIZE, spillAddress } from '../../engine/backing-store.ts';
import { extentOf } from '../../engine/effects.ts';
import { type Register, renamed, stackedPosition } from '../../engine/registers.ts';
import { withNat } from '../../engine/tracking.ts';
import type { MachineView } from '../../engine/view.ts';
import { ReskiError } from '../../errors.ts';
import type { Step } from '../execution/execution.ts';
import type { TraceEvent } from '../trace/format/schema.ts';
import type { TraceReader } from '../trace/store/reader.ts';
import { anyOf, type SpanFinder, writingMemory, writingRegister, writingStacked } from '../trace/store/write-index.ts';
import { inThread } from './in-thread.ts';
import type { Probe } from './probe.ts';

export type Location = { readonly register: Register } | { readonly address: bigint; readonly length: number };

export interface Change {
  /** The moment just before the write. */
  readonly at: number;
  readonly ip: bigint;
  /** For memory: the bytes that `old` and `new` are the little-endian value of. A short location is given whole. */
  readonly address?: bigint;
  readonly length?: number;
  /** A general register has its NaT bit as bit 64. */
  readonly old: bigint;
  readonly new: bigint;
  /** `instruction`, `rse`, `interrupt`, `interruption`, `device`, `signal`, `assignment`, or the name of a call. */
  readonly by: string;
  /** The thread that wrote, if the run has had several. */
  readonly thread?: number;
  /** If it was asked about as a number or a pointer of the source: that expression, and its values as text. */
  readonly source?: { readonly name: string; readonly old: string; readonly new: string };
}

const MAX_LOCATION_BYTES = 1 << 26;
const REPORTED_WHOLE_BYTES = 8;
const USES_RSE = ['alloc', 'flushrs', 'br'];

const littleEndian = (bytes: Uint8Array): bigint => BigInt(`0x0${Buffer.from(bytes).reverse().toString('hex')}`);

function author(trace: TraceReader, event: TraceEvent): string {
  const call = trace.callOf(event);
  if (call?.at !== event.moment && event.effects.some(([kind]) => kind === 'complete')) return 'device';
  if (call || event.kind !== 'trap') return call?.name ?? event.kind;
  return trace.info().kind === 'linux' ? 'signal' : 'firmware';
}

function memoryChanges(trace: TraceReader, start: bigint, length: number): Probe<Change> {
  const end = start + BigInt(length);
  if (length < 1 || length > MAX_LOCATION_BYTES || end > 1n << 64n) {
    throw new ReskiError(`a location is 1 to ${MAX_LOCATION_BYTES} bytes long, and ends within the address space`);
  }
  const overlaps = (range?: { start: bigint; end: bigint }): boolean =>
    !!range && range.start < end && start < range.end;
  let known: Uint8Array = new Uint8Array(0);
  return {
    watch: { ranges: [{ start, end, read: false, write: true }] },
    spans: writingMemory(start, end),
    begin(view) {
      known = view.readOrZeros(start, length);
    },
    test(view, { ip, touches, events, instruction }) {
      const stores = touches.flatMap((t) =>
        t.kind === 'write' ? { start: t.address, end: t.address + BigInt(t.size) } : [],
      );
      const extents = [
        ...stores,
        ...events.flatMap(({ effects }) => effects.flatMap((effect) => extentOf(effect) ?? [])),
      ];
      const ranges = extents.filter(overlaps);
      if (ranges.length === 0) return undefined;
      const from =
        length <= REPORTED_WHOLE_BYTES ? 0 : Math.max(0, Math.min(...ranges.map((r) => Number(r.start - start))));
      const to =
        length <= REPORTED_WHOLE_BYTES
          ? length
          : Math.min(length, Math.max(...ranges.map((r) => Number(r.end - start))));
      const [address, old] = [start + BigInt(from), known.subarray(from, to)];
      const now = view.readOrZeros(address, to - from);
      if (Buffer.compare(old, now) === 0) return undefined;
      const event = events.find(({ effects }) => effects.some((effect) => overlaps(extentOf(effect))));
      const spilled = !instruction || USES_RSE.includes(instruction.form.name);
      const by = event ? author(trace, event) : spilled ? 'rse' : 'instruction';
      const change = {
        at: view.moment - 1,
        ip,
        address,
        length: to - from,
        old: littleEndian(old),
        new: littleEndian(now),
        by,
      };
      known.set(now, from);
      return change;
    },
  };
}

function writer(trace: TraceReader, { instruction, events, interruption }: Step): string {
  if (interruption) return 'interruption';
  return instruction || events.length === 0 ? 'instruction' : author(trace, events[0]);
}

/**
 * A stacked register keeps its identity through calls, rotation, spills and fills; none of those is a write. While it
 * is spilled, a write to its place in the backing store is.
 */
function stackedChanges(trace: TraceReader, position: bigint, now: MachineView): Probe<Change> {
  const address = spillAddress(now.register('ar.bspstore'), position);
  const spilled = memoryChanges(trace, now.physical(address, 'data') ?? address, SPILL_SIZE);
  return {
    watch: { ...spilled.watch, position },
    spans: anyOf([writingStacked(position), spilled.spans as SpanFinder]),
    begin: spilled.begin,
    test(view, step) {
      const stored = spilled.test(view, step);
      if (stored && stored.by !== 'rse' && address < view.register('ar.bspstore')) return stored;
      const writes = step.touches.filter((touch) => touch.kind === 'stacked');
      const [old, value] = [writes[0]?.old, writes.at(-1)?.new];
      if (value === undefined || old === value) return undefined;
      return { at: view.moment - 1, ip: step.ip, old, new: value, by: writer(trace, step) };
    },
  };
}

function registerChanges(trace: TraceReader, register: Register, read: (view: MachineView) => bigint): Probe<Change> {
  const everyStep = register.cells.length === 0;
  let [known, previousIp] = [0n, 0n];
  return {
    watch: { cells: new Set(register.cells) },
    spans: writingRegister(register),
    everyStep,
    begin(view) {
      [known, previousIp] = [read(view), view.ip];
    },
    test(view, step) {
      const [old, ip] = [known, everyStep ? previousIp : step.ip];
      [known, previousIp] = [read(view), view.ip];
      return old === known ? undefined : { at: view.moment - 1, ip, old, new: known, by: writer(trace, step) };
    },
  };
}

/** A stacked or rotating register is the one that has this name in `now`, and any register is that thread's. */
export function changesOf(trace: TraceReader, location: Location, now: MachineView): Probe<Change> {
  const probe =
    'address' in location
      ? memoryChanges(trace, location.address, location.length)
      : inThread(now.thread, changesOfRegister(trace, location.register, now));
  const { threads } = trace;
  if (!threads.several) return probe;
  return {
    ...probe,
    test(view, step) {
      const change = probe.test(view, step);
      return change && { ...change, thread: threads.runningAt(change.at) };
    },
  };
}

function changesOfRegister(trace: TraceReader, register: Register, now: MachineView): Probe<Change> {
  const { group, number = 0 } = register;
  const { cpu } = now.machine;
  if (group === 'general') {
    if (number >= FIRST_STACKED) {
      const position = stackedPosition(cpu, number) as bigint;
      return stackedChanges(trace, position, now);
    }
    if (!register.parent) {
      return registerChanges(trace, register, ({ machine }) =>
        withNat(machine.cpu.gr(number), machine.cpu.nat(number)),
      );
    }
  }
  const rotates =
    (group === 'floating' && number >= FIRST_ROTATING_FR) || (group === 'predicate' && number >= FIRST_ROTATING_PR);
  const cfm = now.register('cfm');
  return registerChanges(trace, register, (view) =>
    (rotates ? renamed(register, cfm, view.register('cfm')) : register).read(view.machine.cpu.concrete),
  );
}
