/** Runs a recording once from start to end, showing the auditor each call and note, and each use of freed memory. */

import { Auditor, type Scene, TOPICS } from '../../efi/audit/auditor.ts';
import type { Finding } from '../../efi/audit/findings.ts';
import type { Instruction } from '../../engine/architecture.ts';
import { extentOf } from '../../engine/effects.ts';
import type { Jit } from '../../engine/translation-cache.ts';
import { ReskiError } from '../../errors.ts';
import type { Step } from '../../recorder/execution/execution.ts';
import { Pace, type Task } from '../../recorder/execution/task.ts';
import { Player } from '../../recorder/replay/player.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import type { TraceReader } from '../../recorder/trace/store/reader.ts';
import { auditHeap } from './heap/audit.ts';
import { MAX_SITE_FRAMES } from './sites.ts';

const FIRST_ARGUMENT = 32;

/** Rows in order of time, to be taken as their moments come. */
class TimeOrderedQueue<T> {
  private head: IteratorResult<T>;

  constructor(
    private readonly rows: Iterator<T>,
    private readonly momentOf: (row: T) => number,
  ) {
    this.head = rows.next();
  }

  get next(): number {
    return this.head.done ? Infinity : this.momentOf(this.head.value);
  }

  take(moment: number): T[] {
    const due: T[] = [];
    for (; this.next <= moment; this.head = this.rows.next()) due.push(this.head.value);
    return due;
  }
}

/** A compiler may load from any address ahead of the test that guards it. */
const isSpeculative = ({ form }: Instruction): boolean => form.completers.some((each) => /^sa?$/.test(each));

class Audit {
  private readonly auditor = new Auditor();
  private readonly player: Player;
  /** The EFI call that the guest most recently made or returned from. */
  private service: { readonly at: number; readonly name: string } | undefined;
  private watched = 0;

  constructor(
    private readonly trace: TraceReader,
    jit: Jit,
    private readonly watchFrom: number,
  ) {
    this.player = new Player(trace, { jit, tracking: false });
  }

  *run(end: number): Task<Finding[]> {
    const { auditor, trace } = this;
    const calls = new TimeOrderedQueue(trace.calls(), ({ at }) => at);
    // A note holds from the moment after the trap that made it.
    const notes = new TimeOrderedQueue(trace.noteHistory(...TOPICS), ({ moment }) => moment - 1);
    const returning = new Map<number, string>();
    const pace = new Pace();
    yield* this.player.seek(0);
    for (;;) {
      const at = Math.min(calls.next, notes.next);
      yield* this.runTo(Math.min(at, end), pace);
      if (at > end) return auditor.finish();
      const begun = calls.take(at);
      const name = returning.get(at) ?? begun.at(0)?.name;
      this.service = name === undefined ? undefined : { at, name };
      const scene = this.scene(at);
      for (const call of begun) {
        if (call.ended !== null && call.ended > at + 1 && !returning.has(call.ended - 1))
          returning.set(call.ended - 1, call.name);
        auditor.call(call, scene);
      }
      returning.delete(at);
      const made = notes.take(at);
      for (const topic of TOPICS)
        for (const note of made) if (note.topic === topic) auditor.note(topic, note.key, note.value, scene);
    }
  }

  /** The innermost frame is the firmware's call stub, and is left out. */
  private scene(at: number): Scene {
    const { view } = this.player;
    return {
      at,
      stack: view.callStack(MAX_SITE_FRAMES + 1).slice(1),
      call: this.service?.name,
      read: (address, length) => view.readOrZeros(address, length),
      argument: (position) => view.register(`r${FIRST_ARGUMENT + position}`),
    };
  }

  private *runTo(goal: number, pace: Pace): Task<void> {
    const { machine } = this.player;
    const { heap } = this.auditor;
    // A new watch empties the TLB, which is needed only when there is more to watch.
    if (goal > this.watchFrom && this.watched !== heap.generation) {
      machine.setWatch({ covers: (address, size) => heap.isFreed(address, size) });
      this.watched = heap.generation;
    }
    while (machine.moment < goal) {
      const before = machine.moment;
      const step = this.player.advanceToTrap(goal, pace.pause(before));
      this.checkInstruction(step);
      if (this.service?.at === before) this.checkService(step, this.service);
      if (pace.due()) yield { moment: machine.moment };
    }
  }

  private checkInstruction({ ip, instruction, touches }: Step): void {
    if (!instruction || isSpeculative(instruction)) return;
    const { view } = this.player;
    const stack = [ip, ...view.callStack(MAX_SITE_FRAMES).slice(1)];
    const site = this.auditor.site({ at: view.moment - 1, stack, call: undefined });
    for (const touch of touches)
      if (touch.kind === 'read' || touch.kind === 'write')
        this.auditor.heap.use(`the program ${touch.kind}s`, touch.address, touch.size, site);
  }

  private checkService({ events }: Step, { at, name }: { at: number; name: string }): void {
    const { heap } = this.auditor;
    for (const effect of events.flatMap(({ effects }) => effects)) {
      const extent = extentOf(effect);
      const size = extent ? Number(extent.end - extent.start) : 0;
      if (extent && heap.isFreed(extent.start, size))
        heap.use(`${name} writes`, extent.start, size, this.auditor.site(this.scene(at)));
    }
  }
}

/** The audit for the run's kind of program. */
export const auditRun = (timeline: Timeline): Task<Finding[]> =>
  timeline.info.kind === 'linux' ? auditHeap(timeline) : audit(timeline.trace, timeline.jit);

/** Watching for the program's use of freed memory takes most of the time, and need not start before `watchFrom`. */
export function* audit(trace: TraceReader, jit: Jit, watchFrom = 0): Task<Finding[]> {
  const { kind, launch, instructions } = trace.info();
  if (kind !== 'efi')
    throw new ReskiError(`${launch.program} is neither an EFI nor a Linux program, so there is nothing to audit`);
  return yield* new Audit(trace, jit, watchFrom).run(instructions);
}
