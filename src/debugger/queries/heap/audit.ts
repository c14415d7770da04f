/** Finds misuse of a Linux program's heap. */
import type { Finding, Site } from '../../../efi/audit/findings.ts';
import { HeapLog } from '../../../engine/instrumentation.ts';
import { hex } from '../../../numbers.ts';
import type { Task } from '../../../recorder/execution/task.ts';
import type { Timeline } from '../../../recorder/timeline.ts';
import { sitesAt } from '../sites.ts';
import type { Block, HeapCall } from './blocks.ts';
import { unreachableBlocks } from './leaks.ts';
import { HeapTracker } from './tracker.ts';

/** Only moments are kept during the replay. Their call stacks are looked up afterwards. */
interface Mistake extends Pick<Finding, 'kind' | 'message' | 'count'> {
  readonly by: Pick<HeapCall, 'moment'> & Partial<HeapCall>;
  readonly block?: Block;
}

const place = (address: number): string => hex(HeapLog.addressOf(address));
const describe = ({ start, size }: Block): string => `the ${size}-byte block at ${place(start)}`;

function* withStacks(timeline: Timeline, mistakes: readonly Mistake[]): Task<Finding[]> {
  const calls = mistakes.flatMap(({ by, block }) => [by, block?.allocated ?? [], block?.freed ?? []].flat());
  const sites = yield* sitesAt(
    timeline,
    calls.map(({ moment, name }) => ({ at: moment, call: name })),
  );
  const siteOf = (call?: Mistake['by']): Site | undefined => call && sites.get(call.moment);
  return mistakes
    .map(({ by, block, ...finding }) => ({
      ...finding,
      site: siteOf(by) as Site,
      related: { freed: siteOf(block?.freed), allocated: siteOf(block?.allocated) },
    }))
    .sort((a, b) => a.site.at - b.site.at);
}

export function* auditHeap(timeline: Timeline): Task<Finding[]> {
  const mistakes = new Map<string, Mistake>();
  const leaked = new Set<HeapCall>();
  const add = (key: string, first: () => Omit<Mistake, 'count'>): void => {
    const mistake = mistakes.get(key) ?? { ...first(), count: 0 };
    mistake.count++;
    mistakes.set(key, mistake);
  };
  const tracker: HeapTracker = new HeapTracker(timeline, {
    usedFreed(moment, ip, address, access, block) {
      add(`use ${ip} ${block.freed?.stack}`, () => {
        const user = ip === undefined ? 'a system call' : 'the program';
        const message = `${user} ${access}s freed memory at ${place(address)}, in ${describe(block)}`;
        return { kind: 'use-after-free', message, by: { moment }, block };
      });
    },
    badFree(address, by) {
      const freed = tracker.blocks.freedAt(address);
      const start = `${by.name} of ${place(address)}, which`;
      add(`free ${by.stack} ${freed?.freed?.stack}`, () => {
        if (freed?.start === address)
          return { kind: 'double-free', message: `${start} is already free`, by, block: freed };
        const block = freed ?? tracker.blocks.liveAt(address);
        const why = block ? `is inside ${describe(block)}` : 'is not allocated';
        return { kind: 'invalid-free', message: `${start} ${why}`, by, block };
      });
    },
  });

  const exits = [...timeline.trace.calls({ pattern: 'exit_group' })].map(({ at }) => at);
  // A program may also end as its last thread does.
  const last = timeline.outcome?.kind === 'exit' ? [timeline.end - 1] : [];
  for (const at of new Set([...exits, ...last])) {
    yield* tracker.runTo(at);
    for (const block of yield* unreachableBlocks(tracker.replay, tracker.blocks)) {
      const by = block.allocated;
      const message = `nothing points to ${describe(block)}, from ${by.name}, when the program exits`;
      // A child has its parent's blocks too, and each is lost only once.
      if (!leaked.has(by)) add(`leak ${by.stack}`, () => ({ kind: 'leaked-pool', message, by }));
      leaked.add(by);
    }
  }
  yield* tracker.runTo(timeline.end);
  return yield* withStacks(timeline, [...mistakes.values()]);
}
