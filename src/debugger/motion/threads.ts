/**
 * Moving within one thread of a system. Interruptions and other threads come in between, so a frame is known by its
 * place in the backing store and by the address space of its code, and not by the number of open calls.
 */
import { BUNDLE_SIZE, ipOf } from '../../engine/architecture.ts';
import { framePosition } from '../../engine/registers.ts';
import { CALL_ENTRIES, CALL_ENTRY, CALL_STACK, STACKED_SIZE } from '../../engine/tracking.ts';
import type { MachineView } from '../../engine/view.ts';
import { alignDown, u64 } from '../../numbers.ts';
import type { Step } from '../../recorder/execution/execution.ts';
import type { Task } from '../../recorder/execution/task.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import { type Stop, type Trigger, travel } from './travel.ts';

const BUNDLE = BigInt(BUNDLE_SIZE);
const VECTOR_TABLE_SIZE = 0x8000n;

/** A frame that a call or an interruption has suspended at `bundle`. */
interface SuspendedFrame {
  readonly bundle: bigint;
  isCurrent(view: MachineView): boolean;
}

export const takesInterruptions = (view: MachineView): boolean =>
  !!view.machine.system && view.register('cr.iva') !== 0n;

const positionOf = (view: MachineView): bigint => framePosition(view.machine.cpu) as bigint;
const slotsOf = (bundle: bigint): bigint[] => [0, 1, 2].map((slot) => ipOf(u64(bundle), slot));

function suspendedFrame(view: MachineView, address: bigint, isFrame: (now: MachineView) => boolean): SuspendedFrame {
  const space = (now: MachineView): bigint | undefined => now.regionId(address);
  const rid = space(view);
  return { bundle: alignDown(address, BUNDLE), isCurrent: (now) => isFrame(now) && space(now) === rid };
}

/** The current frame, when it is at this address. */
function thisFrame(view: MachineView, address: bigint): SuspendedFrame {
  const position = positionOf(view);
  return suspendedFrame(view, address, (now) => positionOf(now) === position);
}

/** The callee's frame starts above the caller's locals, or above the whole frame that a handler has covered. */
function caller(view: MachineView, depth: number): SuspendedFrame {
  const entry = CALL_STACK + (depth % CALL_ENTRIES) * CALL_ENTRY.size;
  const [returnAddress, position] = [CALL_ENTRY.returnAddress, CALL_ENTRY.position].map((field) =>
    view.machine.state.get(entry + field),
  );
  const isFrame = (now: MachineView): boolean =>
    ['cfm.sol', 'cfm.sof'].some(
      (size) => u64(positionOf(now) + now.register(size) * BigInt(STACKED_SIZE)) === position,
    );
  return suspendedFrame(view, u64(returnAddress - BUNDLE), isFrame);
}

/** The suspended frames at call depth `depth` and below, innermost first. */
export function callers(view: MachineView, depth: number): SuspendedFrame[] {
  const oldest = Math.max(0, view.callDepth - CALL_ENTRIES);
  return Array.from({ length: Math.max(0, depth + 1 - oldest) }, (_, n) => caller(view, depth - n));
}

/** The interrupted frame, while its handler has not yet executed `cover` and so is not on the call stack. */
export function interrupted(view: MachineView): SuspendedFrame | undefined {
  const handling =
    takesInterruptions(view) &&
    u64(view.ip - view.register('cr.iva')) < VECTOR_TABLE_SIZE &&
    !['psr.ic', 'psr.bn', 'cr.ifs.v'].some((name) => view.register(name));
  return handling ? thisFrame(view, view.register('cr.iip')) : undefined;
}

/** Stops where one of the frames resumes: at the instruction that suspended it, or just after. */
export function resuming(frames: readonly SuspendedFrame[]): Trigger {
  const places = frames.map(({ bundle }) => [...slotsOf(bundle), ...slotsOf(bundle + BUNDLE)]);
  return {
    watch: { addresses: new Set(places.flat()) },
    test: (view) =>
      frames.some((frame, n) => places[n].includes(view.ip) && frame.isCurrent(view))
        ? { moment: view.moment, reason: 'done' }
        : undefined,
  };
}

/** Whether this step interrupts the frame. A handler may skip the faulting instruction, so the next bundle counts too. */
function interrupts(frame: SuspendedFrame, view: MachineView, { interruption, ip }: Step): boolean {
  const near = (address: bigint): boolean => [0n, BUNDLE].includes(frame.bundle - alignDown(address, BUNDLE));
  return !!interruption && near(interruption.details.resume ?? ip) && frame.isCurrent(view);
}

/** Stops at the instruction that left the frame. With no `calls`, only an interruption counts. */
export const leaving = (frame: SuspendedFrame, calls: boolean): Trigger => {
  const addresses = new Set(calls ? slotsOf(frame.bundle) : []);
  return {
    watch: calls ? { addresses } : {},
    test(view, step) {
      if (interrupts(frame, view, step)) return { moment: view.moment - 1, reason: 'done' };
      return addresses.has(view.ip) && frame.isCurrent(view) ? { moment: view.moment, reason: 'done' } : undefined;
    },
  };
};

/** One instruction of this frame, with any interruptions that come before it is done. */
export function* stepInThread(timeline: Timeline, breakpoints: readonly Trigger[], from: number): Task<Stop> {
  for (;;) {
    const { ip } = timeline.view;
    let taken: { frame: SuspendedFrame; completed: boolean } | undefined;
    const notice: Trigger = {
      watch: {},
      test(view, { interruption }) {
        const resume = interruption?.details.resume;
        if (interruption) taken = { frame: thisFrame(view, resume ?? ip), completed: resume !== undefined };
        return undefined;
      },
    };
    let stop = yield* travel(timeline, 'forward', [...breakpoints, notice], 1, { from });
    if (stop.reason !== 'done' || !taken) return stop;
    stop = yield* travel(timeline, 'forward', [...breakpoints, resuming([taken.frame])], Infinity, { from });
    if (stop.reason !== 'done' || taken.completed || timeline.view.ip !== ip) return stop;
  }
}

/** The same, backward. A thread's first instruction has none before it, so there it stops at the `rfi`. */
export function* backInThread(timeline: Timeline, breakpoints: readonly Trigger[], from: number): Task<Stop> {
  for (;;) {
    const { ip } = timeline.view;
    const frame = thisFrame(timeline.view, ip);
    const atReturn = yield* travel(timeline, 'backward', breakpoints, 1, { from });
    if (atReturn.reason !== 'done' || timeline.view.machine.instruction?.form.name !== 'rfi') return atReturn;
    const stop = yield* travel(timeline, 'backward', [...breakpoints, leaving(frame, false)], Infinity, { from });
    if (stop.reason === 'start') yield* timeline.seek(atReturn.moment);
    if (stop.reason !== 'done' || timeline.view.ip !== ip) return stop.reason === 'start' ? atReturn : stop;
  }
}
