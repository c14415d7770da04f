/** Follows a value back through whatever only moved it, to what made it. Here a write counts even if it changes nothing. */

import type { Instruction } from '../../engine/architecture.ts';
import { type Effect, extentOf } from '../../engine/effects.ts';
import type { Register } from '../../engine/registers.ts';
import { physicalFr } from '../../engine/registers.ts';
import { frMark } from '../../engine/tracking.ts';
import type { MachineView } from '../../engine/view.ts';
import { u64 } from '../../numbers.ts';
import type { Step } from '../../recorder/execution/execution.ts';
import type { Task } from '../../recorder/execution/task.ts';
import { positionAt, spillAddress } from '../../recorder/replay/backing-store.ts';
import { changesOf } from '../../recorder/replay/changes.ts';
import type { Hit, Probe } from '../../recorder/replay/probe.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import type { Call, TraceEvent } from '../../recorder/trace/format/schema.ts';
import { writingStacked } from '../../recorder/trace/store/write-index.ts';
import type { Location } from '../expressions/locations.ts';
import { registerNamed } from '../expressions/names.ts';
import { WORD, wordOf } from '../expressions/scope.ts';
import { type Bytes, inMemory, type Move, moveBy } from './moves.ts';

/** One write on a value's way. Only the last has a `how` that is not a way of moving. */
export interface Link {
  /** The moment just before the write. */
  readonly at: number;
  readonly ip: bigint;
  /** What was written, under its name at the time. */
  readonly target: Bytes;
  readonly how:
    | Move['how']
    | 'spill'
    | 'computed'
    | 'call'
    | 'trap'
    | 'interrupt'
    | 'interruption'
    | 'assignment'
    | 'start'
    | 'stale';
  readonly instruction?: Instruction;
  readonly call?: Call;
}

/** Some bytes at a moment. A stacked register is known by its position, and should have been given `value`. */
interface Trail {
  readonly moment: number;
  readonly bytes: Bytes;
  readonly writes: Probe<Step>;
  readonly stacked?: { readonly position: bigint; readonly value: bigint };
}

const overlap = (bytes: Bytes, range?: { start: bigint; end: bigint }): boolean =>
  !!range && 'address' in bytes && range.start < bytes.address + BigInt(bytes.length) && bytes.address < range.end;

const storeTo = (bytes: Bytes, { touches }: Step): { start: bigint; end: bigint; virtual: bigint } | undefined =>
  touches
    .flatMap((touch) =>
      touch.kind === 'write'
        ? { start: touch.address, end: touch.address + BigInt(touch.size), virtual: touch.virtual }
        : [],
    )
    .find((range) => overlap(bytes, range));

const isSpill = ({ instruction }: Step): boolean => !instruction || /^(alloc|flushrs|br)$/.test(instruction.form.name);

const stackedWrites = (position: bigint): Probe<Step> => ({
  watch: { position },
  spans: writingStacked(position),
  test: (_, step) => (step.touches.some(({ kind }) => kind === 'stacked') ? step : undefined),
});

function trailOf(timeline: Timeline, view: MachineView, bytes: Bytes): Trail {
  const { moment } = view;
  const location = 'address' in bytes ? bytes : { register: registerNamed(bytes.register) as Register };
  const changes = changesOf(timeline.trace, location, view);
  const when = (wrote: (step: Step) => boolean): Trail => {
    const { watch, spans } = changes;
    return { moment, bytes, writes: { watch, spans, test: (_, step) => (wrote(step) ? step : undefined) } };
  };
  if ('address' in location) {
    const effects = ({ events }: Step): boolean =>
      events.some((event) => event.effects.some((effect) => overlap(bytes, extentOf(effect))));
    return when((step) => storeTo(bytes, step) !== undefined || effects(step));
  }
  const { name, group, number = 0, cells } = location.register;
  const { position } = changes.watch;
  if (position !== undefined) {
    const value = view.register(`r${number}`);
    return { moment, bytes, writes: stackedWrites(position), stacked: { position, value } };
  }
  const cell = group === 'floating' ? frMark(Number(physicalFr(view.machine.cpu, number))) : cells[0];
  // Where a cell holds more than the register, only a change shows that it was the register that was written.
  if (location.register.parent || (group !== 'floating' && cells.length !== 1) || /^(p\d\d|cfm)$/.test(name)) {
    return { moment, bytes, writes: { ...changes, test: (now, step) => changes.test(now, step) && step } };
  }
  return when(({ touches }) => touches.some((touch) => touch.kind === 'cell' && touch.cell === cell));
}

/** The trail that a stacked register's value took, and the latest write on it. */
function* latestWrite(timeline: Timeline, trail: Trail): Task<{ trail: Trail; hit?: Hit<Step>; stale?: boolean }> {
  const hit = yield* timeline.findLast(trail.writes, 0, trail.moment);
  if (!trail.stacked || !('skip' in trail.bytes)) return { trail, hit };
  const written = hit?.value.touches.findLast((touch) => touch.kind === 'stacked');
  if (u64(written?.new ?? 0n) === trail.stacked.value) return { trail, hit };
  // It was overwritten while it was spilled; or else it is what another frame left in the physical register.
  const view = yield* timeline.lookAt(trail.moment);
  const address = spillAddress(view, trail.stacked.position) + BigInt(trail.bytes.skip);
  const spilled = trailOf(timeline, view, inMemory(view, address, trail.bytes.length));
  const overwrite = yield* timeline.findLast(spilled.writes, hit?.moment ?? 0, trail.moment);
  const byRse = overwrite && storeTo(spilled.bytes, overwrite.value) !== undefined && isSpill(overwrite.value);
  return overwrite && !byRse ? { trail: spilled, hit: overwrite } : { trail, stale: true };
}

function afterSpill(view: MachineView, bytes: Bytes, address: bigint, virtual: bigint): Trail | undefined {
  const position = positionAt(virtual);
  if (position === undefined || !('address' in bytes)) return undefined;
  const skip = Math.max(0, Number(bytes.address - address));
  const part = { register: 'a spilled register', skip, length: Math.min(bytes.length, WORD - skip) };
  const stacked = { position, value: wordOf(view, view.readOrZeros(address, WORD)) };
  return { moment: view.moment - 1, bytes: part, writes: stackedWrites(position), stacked };
}

/** What the step wrote of the trail: the bytes that it stored, or the register as the instruction called it. */
function nameIn(step: Step, trail: Trail, before: MachineView): Bytes {
  if ('address' in trail.bytes) {
    const { address, length } = trail.bytes;
    const whole = { start: address, end: address + BigInt(length), virtual: trail.bytes.virtual ?? address };
    const { start, end, virtual } = storeTo(trail.bytes, step) ?? whole;
    const first = start > address ? start : address;
    return {
      address: first,
      virtual: virtual + first - start,
      length: Math.min(Number(end - first), length - Number(first - address)),
    };
  }
  const stacked = step.touches.findLast((touch) => touch.kind === 'stacked');
  if (trail.stacked && stacked) return { ...trail.bytes, register: `r${stacked.r}` };
  if (!step.instruction || !/^f\d+$/.test(trail.bytes.register)) return trail.bytes;
  const { f1, f2 } = step.instruction;
  const second = { kind: 'cell', cell: frMark(Number(physicalFr(before.machine.cpu, f2))) } as const;
  const isSecond =
    step.instruction.form.name.startsWith('ldfp') && trail.writes.test(before, { ...step, touches: [second] });
  return { ...trail.bytes, register: `f${isSecond ? f2 : f1}` };
}

/** The event that wrote the target, if no instruction did. */
function eventIn({ instruction, events }: Step, target: Bytes): TraceEvent | undefined {
  const writes = (effect: Effect): boolean =>
    'address' in target ? overlap(target, extentOf(effect)) : effect[1] === target.register;
  return events.findLast(({ effects }) => effects.some(writes)) ?? (instruction ? undefined : events[0]);
}

/** The latest write on a trail, and the trail that led to it. */
function* stepBack(timeline: Timeline, from: Trail): Task<[link: Link, next?: Trail]> {
  const { trail, hit, stale } = yield* latestWrite(timeline, from);
  if (!hit) return [{ at: 0, ip: (yield* timeline.lookAt(0)).ip, target: trail.bytes, how: stale ? 'stale' : 'start' }];
  const { instruction } = hit.value;
  const stored = storeTo(trail.bytes, hit.value);
  const spilled = stored !== undefined && isSpill(hit.value);
  const register = spilled
    ? afterSpill(yield* timeline.lookAt(hit.moment), trail.bytes, stored.start, stored.virtual)
    : undefined;
  const before = yield* timeline.lookAt(hit.moment - 1);
  const link = { at: before.moment, ip: before.ip, target: nameIn(hit.value, trail, before) };
  if (spilled) return [{ ...link, how: 'spill', instruction }, register];
  if (hit.value.interruption && !instruction) return [{ ...link, how: 'interruption' }];
  const event = eventIn(hit.value, link.target);
  if (event) {
    const call = event.kind === 'trap' && event.call !== null ? timeline.trace.call(event.call) : undefined;
    return [{ ...link, how: call ? 'call' : event.kind === 'end' ? 'trap' : event.kind, call }];
  }
  const move = instruction && moveBy(instruction, before, link.target);
  return [{ ...link, how: move?.how ?? 'computed', instruction }, move && trailOf(timeline, before, move.source)];
}

/** Gives each link to `visit`, latest first, for as long as that gives true. The cursor stays. */
export function* followOrigin(timeline: Timeline, location: Location, visit: (link: Link) => boolean): Task<void> {
  const first = 'address' in location ? location : { register: location.register.name, skip: 0, length: WORD };
  for (let trail: Trail | undefined = trailOf(timeline, timeline.view, first); trail; ) {
    const [link, next]: [Link, Trail?] = yield* stepBack(timeline, trail);
    trail = visit(link) ? next : undefined;
  }
}
