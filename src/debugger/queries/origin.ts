/** Follows a value back through its copies to the instruction that computed it. A write of the same value counts here. */

import type { Instruction } from '../../engine/architecture.ts';
import { positionAt, spillAddress } from '../../engine/backing-store.ts';
import { type Effect, extentOf } from '../../engine/effects.ts';
import type { Register } from '../../engine/registers.ts';
import { physicalFr } from '../../engine/registers.ts';
import { frMark } from '../../engine/tracking.ts';
import type { MachineView } from '../../engine/view.ts';
import { u64 } from '../../numbers.ts';
import type { Step } from '../../recorder/execution/execution.ts';
import type { Task } from '../../recorder/execution/task.ts';
import { changesOf } from '../../recorder/replay/changes.ts';
import { inThread } from '../../recorder/replay/in-thread.ts';
import type { Hit, Probe } from '../../recorder/replay/probe.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import type { Call, TraceEvent } from '../../recorder/trace/format/schema.ts';
import { writingStacked } from '../../recorder/trace/store/write-index.ts';
import { type Location, viewNaming } from '../expressions/locations.ts';
import { registerNamed } from '../expressions/names.ts';
import { WORD, wordOf } from '../expressions/scope.ts';
import { type Bytes, inMemory, type Move, moveBy } from './data-flow.ts';

/** One write in a value's history. All but the oldest are copies. */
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
  /** The call stack at the write, innermost first. */
  readonly stack?: readonly bigint[];
}

/** The bytes being followed, at a moment. A stacked register is identified by its position, and then holds `value`. */
interface TrackedValue {
  readonly moment: number;
  readonly bytes: Bytes;
  readonly writes: Probe<Step>;
  readonly stacked?: { readonly position: bigint; readonly value: bigint };
}

/** From a long instruction, in slot 1, to the next bundle. */
const MAX_INSTRUCTION_BYTES = 12n;
const MAX_FRAMES = 24;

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

const stackedWrites = ({ thread }: MachineView, position: bigint): Probe<Step> =>
  inThread(thread, {
    watch: { position },
    spans: writingStacked(position),
    test: (_, step) => (step.touches.some(({ kind }) => kind === 'stacked') ? step : undefined),
  });

/** The steps after which `ip` is not simply the next instruction. */
function jumps(): Probe<Step> {
  let previous = 0n;
  return {
    watch: {},
    everyStep: true,
    begin(view) {
      previous = view.ip;
    },
    test(view, step) {
      const distance = view.ip - previous;
      previous = view.ip;
      return distance <= 0n || distance > MAX_INSTRUCTION_BYTES ? step : undefined;
    },
  };
}

function track(timeline: Timeline, view: MachineView, bytes: Bytes): TrackedValue {
  const { moment } = view;
  if ('register' in bytes && bytes.register === 'ip') return { moment, bytes, writes: jumps() };
  const location = 'address' in bytes ? bytes : { register: registerNamed(bytes.register) as Register };
  const changes = changesOf(timeline.trace, location, view);
  const when = (wrote: (step: Step) => boolean): TrackedValue => {
    const { watch, spans } = changes;
    const writes: Probe<Step> = { watch, spans, test: (_, step) => (wrote(step) ? step : undefined) };
    return { moment, bytes, writes: 'address' in bytes ? writes : inThread(view.thread, writes) };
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
    return { moment, bytes, writes: stackedWrites(view, position), stacked: { position, value } };
  }
  const cell = group === 'floating' ? frMark(Number(physicalFr(view.machine.cpu, number))) : cells[0];
  // Several registers share this cell, so a write to it counts only if it changes this register.
  if (location.register.parent || (group !== 'floating' && cells.length !== 1) || /^(p\d\d|cfm)$/.test(name)) {
    return { moment, bytes, writes: { ...changes, test: (now, step) => changes.test(now, step) && step } };
  }
  return when(({ touches }) => touches.some((touch) => touch.kind === 'cell' && touch.cell === cell));
}

/** The latest write to the value. For a stacked register, that may be a write to its slot in the backing store. */
function* latestWrite(
  timeline: Timeline,
  tracked: TrackedValue,
): Task<{ tracked: TrackedValue; hit?: Hit<Step>; stale?: boolean }> {
  const hit = yield* timeline.findLast(tracked.writes, 0, tracked.moment);
  if (!tracked.stacked || !('skip' in tracked.bytes)) return { tracked, hit };
  const written = hit?.value.touches.findLast((touch) => touch.kind === 'stacked');
  if (u64(written?.new ?? 0n) === tracked.stacked.value) return { tracked, hit };
  // It was overwritten while it was spilled; or else it is what another frame left in the physical register.
  const view = yield* timeline.lookAt(tracked.moment);
  const address = spillAddress(view.register('ar.bspstore'), tracked.stacked.position) + BigInt(tracked.bytes.skip);
  const spilled = track(timeline, view, inMemory(view, address, tracked.bytes.length));
  const overwrite = yield* timeline.findLast(spilled.writes, hit?.moment ?? 0, tracked.moment);
  const byRse = overwrite && storeTo(spilled.bytes, overwrite.value) !== undefined && isSpill(overwrite.value);
  return overwrite && !byRse ? { tracked: spilled, hit: overwrite } : { tracked, stale: true };
}

function afterSpill(view: MachineView, bytes: Bytes, address: bigint, virtual: bigint): TrackedValue | undefined {
  const position = positionAt(virtual);
  if (position === undefined || !('address' in bytes)) return undefined;
  const skip = Math.max(0, Number(bytes.address - address));
  const part = { register: 'a spilled register', skip, length: Math.min(bytes.length, WORD - skip) };
  const stacked = { position, value: wordOf(view, view.readOrZeros(address, WORD)) };
  return { moment: view.moment - 1, bytes: part, writes: stackedWrites(view, position), stacked };
}

/** Names what the step wrote: the bytes that it stored, or the register by the instruction's name for it. */
function nameIn(step: Step, tracked: TrackedValue, before: MachineView): Bytes {
  if ('address' in tracked.bytes) {
    const { address, length } = tracked.bytes;
    const whole = { start: address, end: address + BigInt(length), virtual: tracked.bytes.virtual ?? address };
    const { start, end, virtual } = storeTo(tracked.bytes, step) ?? whole;
    const first = start > address ? start : address;
    return {
      address: first,
      virtual: virtual + first - start,
      length: Math.min(Number(end - first), length - Number(first - address)),
    };
  }
  const stacked = step.touches.findLast((touch) => touch.kind === 'stacked');
  if (tracked.stacked && stacked) return { ...tracked.bytes, register: `r${stacked.r}` };
  if (!step.instruction || !/^f\d+$/.test(tracked.bytes.register)) return tracked.bytes;
  const { f1, f2 } = step.instruction;
  const second = { kind: 'cell', cell: frMark(Number(physicalFr(before.machine.cpu, f2))) } as const;
  const isSecond =
    step.instruction.form.name.startsWith('ldfp') && tracked.writes.test(before, { ...step, touches: [second] });
  return { ...tracked.bytes, register: `f${isSecond ? f2 : f1}` };
}

/** The event that wrote the target, if no instruction did. */
function eventIn({ instruction, events }: Step, target: Bytes): TraceEvent | undefined {
  const writes = (effect: Effect): boolean =>
    'address' in target ? overlap(target, extentOf(effect)) : effect[1] === target.register;
  return events.findLast(({ effects }) => effects.some(writes)) ?? (instruction ? undefined : events[0]);
}

/** The latest write to a value, and its source if that write was a copy. */
function* stepBack(timeline: Timeline, from: TrackedValue): Task<[link: Link, next?: TrackedValue]> {
  const { tracked, hit, stale } = yield* latestWrite(timeline, from);
  if (!hit)
    return [{ at: 0, ip: (yield* timeline.lookAt(0)).ip, target: tracked.bytes, how: stale ? 'stale' : 'start' }];
  const stored = storeTo(tracked.bytes, hit.value);
  const spilled = stored !== undefined && isSpill(hit.value);
  const register = spilled
    ? afterSpill(yield* timeline.lookAt(hit.moment), tracked.bytes, stored.start, stored.virtual)
    : undefined;
  const before = yield* timeline.lookAt(hit.moment - 1);
  const setsIp =
    'register' in tracked.bytes &&
    tracked.bytes.register === 'ip' &&
    hit.value.events.every(({ kind }) => kind === 'end');
  const instruction = setsIp && !hit.value.interruption ? before.machine.instruction : hit.value.instruction;
  const link = {
    at: before.moment,
    ip: before.ip,
    stack: before.callStack(MAX_FRAMES),
    target: nameIn(hit.value, tracked, before),
  };
  if (spilled) return [{ ...link, how: 'spill', instruction }, register];
  if (hit.value.interruption && !instruction) return [{ ...link, how: 'interruption' }];
  const event = eventIn({ ...hit.value, instruction }, link.target);
  if (event) {
    const call = timeline.trace.callOf(event);
    return [{ ...link, how: call ? 'call' : event.kind === 'end' ? 'trap' : event.kind, call }];
  }
  const move = instruction && moveBy(instruction, before, link.target);
  return [{ ...link, how: move?.how ?? 'computed', instruction }, move && track(timeline, before, move.source)];
}

/**
 * Gives each link to `visit`, latest first, for as long as that gives true. The cursor stays.
 * A counter would lead back through every turn of its loop, so the second addition by one instruction is the last link.
 */
export function* followOrigin(timeline: Timeline, location: Location, visit: (link: Link) => boolean): Task<void> {
  const first = 'address' in location ? location : { register: location.register.name, skip: 0, length: WORD };
  const additions = new Set<bigint>();
  for (let tracked: TrackedValue | undefined = track(timeline, viewNaming(timeline, location), first); tracked; ) {
    const [link, next]: [Link, TrackedValue?] = yield* stepBack(timeline, tracked);
    const repeats: boolean = link.how === 'offset' && additions.has(link.ip);
    if (link.how === 'offset') additions.add(link.ip);
    tracked = visit(repeats ? { ...link, how: 'computed' } : link) && !repeats ? next : undefined;
  }
}
