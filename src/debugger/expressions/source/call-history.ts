/**
 * The registers of open calls, from the recording. Where a debugger unwinds, and gives up on what was not saved, this
 * replays up to the call and looks. The index of frame positions narrows that to one span.
 */
import { BUNDLE_SIZE, FIRST_STACKED, ipOf } from '../../../engine/architecture.ts';
import { REGISTERS } from '../../../engine/registers.ts';
import type { MachineView } from '../../../engine/view.ts';
import { once } from '../../../lazy.ts';
import { optimisedOut, Unavailable } from '../../../loader/dwarf/expression.ts';
import { alignDown, u64 } from '../../../numbers.ts';
import { complete } from '../../../recorder/execution/task.ts';
import { Player } from '../../../recorder/replay/player.ts';
import type { Probe } from '../../../recorder/replay/probe.ts';
import { searchBackward, searchForward } from '../../../recorder/replay/search.ts';
import type { Timeline } from '../../../recorder/timeline.ts';
import { writingStacked } from '../../../recorder/trace/store/write-index.ts';
import { registerNamed } from '../names.ts';
import { readMemory } from './values.ts';

const BUNDLE = BigInt(BUNDLE_SIZE);
/** How much of the memory stack is kept with the registers, for the arguments that are passed there. */
const ARGUMENT_BYTES = 512;
const MAX_REMEMBERED = 256;

/** A frame's registers at some moment, and the memory that can be read as of then. */
export interface Registers {
  /** Missing if they are the present ones. */
  readonly moment?: number;
  get(name: string): bigint;
  read(address: bigint, length: number): Uint8Array;
}

/** `held` gives a register or a field as it is stored. */
function checked(name: string, held: (name: string) => bigint | undefined): bigint {
  const { group, number = 0, parent } = registerNamed(name) ?? {};
  const general = group === 'general' && !parent;
  if (general && number >= FIRST_STACKED + Number(held('cfm.sof')))
    throw new Unavailable(`${name} is not in the frame`);
  if (general && held(`${name}.nat`)) throw new Unavailable('NaT');
  const value = held(name);
  if (value === undefined) throw new Unavailable('not saved');
  return value;
}

export const presentRegisters = (view: MachineView): Registers => ({
  get: (name) => checked(name, (each) => registerNamed(each)?.read(view.machine.cpu.concrete)),
  read: (address, length) => readMemory(view, address, length),
});

function copyRegisters(view: MachineView): Registers {
  const names = REGISTERS.flatMap(({ name, group }) => (group === 'general' ? [name, `${name}.nat`] : name));
  const values = new Map([...names, 'cfm.sof'].map((name) => [name, view.register(name)]));
  const sp = view.register('r12');
  const stack = [ARGUMENT_BYTES, ARGUMENT_BYTES / 8].reduce<Uint8Array | undefined>(
    (found, length) => found ?? view.read(sp, length),
    undefined,
  );
  return {
    moment: view.moment,
    get: (name) => checked(name, (each) => values.get(each)),
    read(address, length) {
      const offset = Number(u64(address - sp));
      if (!stack || offset + length > stack.length) throw optimisedOut();
      return stack.subarray(offset, offset + length);
    },
  };
}

type Lineage = (thread: number, moment: number) => boolean;

/** Tells whether the machine is in the frame that is `level` calls out in `view`. A `fork` passes frames down a `lineage`. */
export function frameTest(
  view: MachineView,
  level: number,
  ip: bigint,
  lineage?: Lineage,
): (now: MachineView) => boolean {
  const { thread } = view;
  const [position, depth] = [view.framePosition(level), view.callDepth - level];
  const space = (now: MachineView): bigint | undefined => now.regionId(ip);
  const rid = space(view);
  // Under a kernel, a thread's count of calls does not survive a switch.
  const counts = !view.machine.system || position === undefined;
  return (now) =>
    (lineage?.(now.thread, now.moment) ?? now.thread === thread) &&
    (!counts || now.callDepth === depth) &&
    (position ?? now.framePosition()) === now.framePosition() &&
    space(now) === rid;
}

/** A search for the moments at which that frame is at some addresses. */
export function visits(
  view: MachineView,
  level: number,
  addresses: ReadonlySet<bigint>,
  lineage?: Lineage,
): Probe<number> {
  const isFrame = frameTest(view, level, view.callStack(level + 1)[level], lineage);
  // Only the outermost frame has no position of its own, and it lies below its callee's.
  const position = view.framePosition(level) ?? (view.framePosition(level - 1) ?? 0n) - 1n;
  return {
    watch: { addresses },
    spans: writingStacked(u64(position)),
    test: (now) => (addresses.has(now.ip) && isFrame(now) ? now.moment : undefined),
  };
}

interface Remembered {
  readonly registers: Registers & { readonly moment: number };
  /** It is the latest of its kind up to this moment. */
  until: number;
}

export class CallHistory {
  /** Its own, so that it can look while the timeline's are in the middle of a search. */
  readonly player = once(() => new Player(this.timeline.trace, { jit: this.timeline.jit, tracking: false }));
  private readonly remembered = new Map<string, Remembered>();

  constructor(private readonly timeline: Timeline) {}

  /** The registers of the frame `level` calls out, just before it made its call or was interrupted. */
  atCall(view: MachineView, level: number): Registers {
    const bundle = alignDown(view.callStack(level + 1)[level], BUNDLE);
    const slots = visits(view, level, new Set([0, 1, 2].map((slot) => ipOf(bundle, slot))), this.lineageOf(view));
    return this.latest(view, level, bundle, slots, view.moment - 1);
  }

  /** The moment just before the call that made a frame. */
  callMoment(view: MachineView, level = 0): number {
    return this.atCall(view, level + 1).moment as number;
  }

  /** Its registers at the first instruction of its function. Only a tail call can have led there a second time. */
  atEntry(view: MachineView, level: number, entry: bigint, makesTailCalls: boolean): Registers {
    if (level === 0 && view.ip === entry) return presentRegisters(view);
    if (level >= view.callDepth) throw optimisedOut();
    const entries = visits(view, level, new Set([entry]), this.lineageOf(view));
    const called = this.callMoment(view, level);
    const first = makesTailCalls ? undefined : this.firstAfter(entry, entries, called, view.moment);
    return first ?? this.latest(view, level, entry, entries, view.moment, called);
  }

  /** The moments of the call that made a frame, and of its return. */
  lifetime(view: MachineView, level: number): [number, number] {
    if (level >= view.callDepth) return [0, Infinity];
    const next = alignDown(view.callStack(level + 2)[level + 1], BUNDLE) + BUNDLE;
    const [returns, { moment }] = [visits(view, level + 1, new Set([next])), view];
    const called = this.callMoment(view, level);
    const { trace, end } = this.timeline;
    return [called, complete(searchForward(trace, this.player(), returns, moment, end, () => true))?.value ?? Infinity];
  }

  private lineageOf({ thread }: MachineView): Lineage {
    return this.timeline.trace.threads.lineage(thread);
  }

  private firstAfter(entry: bigint, probe: Probe<number>, from: number, to: number): Registers | undefined {
    const key = `${entry} after ${from}`;
    const known = this.remembered.get(key);
    if (known) return known.registers;
    const hit = complete(searchForward(this.timeline.trace, this.player(), probe, from, to, () => true));
    return hit && this.remember(key, hit.value, Infinity);
  }

  private latest(
    view: MachineView,
    level: number,
    address: bigint,
    probe: Probe<number>,
    to: number,
    from = 0,
  ): Registers {
    const key = `${view.thread} ${address} ${view.framePosition(level)} ${view.callDepth - level}`;
    const stored = this.remembered.get(key);
    const known = stored && stored.registers.moment <= to ? stored : undefined;
    const start = Math.max(from, known?.until ?? 0);
    const hit = complete(searchBackward(this.timeline.trace, this.player(), probe, start, to, () => true));
    if (hit) return this.remember(key, hit.value, to);
    if (!known || known.registers.moment < from) throw new Unavailable('its call is not in the recording');
    known.until = Math.max(known.until, to);
    return known.registers;
  }

  private remember(key: string, moment: number, until: number): Registers {
    const player = this.player();
    complete(player.seek(moment));
    const registers = { ...copyRegisters(player.view), moment };
    if (this.remembered.size >= MAX_REMEMBERED) this.remembered.clear();
    this.remembered.set(key, { registers, until });
    return registers;
  }
}
