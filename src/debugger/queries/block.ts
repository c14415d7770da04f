/** The history of the heap or pool block at an address. */
import type { Site } from '../../efi/audit/findings.ts';
import { HeapLog } from '../../engine/instrumentation.ts';
import { ReskiError } from '../../errors.ts';
import type { Task } from '../../recorder/execution/task.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import type { Block, HeapCall } from './heap/blocks.ts';
import { HeapTracker } from './heap/tracker.ts';
import { sitesAt } from './sites.ts';

interface History<When> {
  readonly start: bigint;
  readonly size: number;
  readonly allocated: When;
  /** It may be later than the cursor. */
  freed?: When;
}

export type BlockHistory = History<Site>;
type Outline = History<Pick<Site, 'at' | 'call'>>;

function* inHeap(timeline: Timeline, address: bigint): Task<Outline | undefined> {
  const [{ moment: now, space }, wanted] = [timeline.view, HeapLog.addressKey(address)];
  // Until the cursor is reached, any process may turn out to be the selected one's ancestor.
  const bySpace = new Map<number, Block | undefined>();
  const tracker: HeapTracker = new HeapTracker(timeline, {
    spaceMade(made, parent) {
      if (tracker.replay.view.moment <= now) bySpace.set(made, bySpace.get(parent ?? -1));
    },
    allocated(block) {
      const { start, size, allocated } = block;
      if (allocated.moment <= now && start <= wanted && wanted < start + Math.max(1, size))
        bySpace.set(tracker.replay.space, block);
    },
    freed(block) {
      if (block.allocated === bySpace.get(tracker.replay.space)?.allocated) bySpace.set(tracker.replay.space, block);
    },
  });
  const settled = (): boolean => !bySpace.get(space) || !!bySpace.get(space)?.freed;
  yield* tracker.runTo(timeline.end, () => tracker.replay.view.moment > now && settled());
  const found = bySpace.get(space);
  if (!found || HeapLog.addressOf(wanted) !== address) return undefined;
  const when = ({ moment, name }: HeapCall): Outline['allocated'] => ({ at: moment, call: name });
  const { start, size, allocated, freed } = found;
  return { start: HeapLog.addressOf(start), size, allocated: when(allocated), freed: freed && when(freed) };
}

/** The firmware notes each block as it is allocated and freed. A note holds from the moment after its call. */
function inNotes({ trace, moment: now }: Timeline, topic: string, address: bigint): Outline | undefined {
  const when = (moment: number): Outline['allocated'] => {
    const at = Math.max(0, moment - 1);
    const [call] = trace.calls({ from: at, to: at });
    return { at, call: call?.name };
  };
  let found: Outline | undefined;
  for (const { moment, key, value } of trace.noteHistory(topic)) {
    if (!/^0x[\da-f]+$/.test(key)) continue;
    const [start, { size }] = [BigInt(key), Object(value)];
    if (value === null && found?.start === start) found.freed ??= when(moment);
    const holds = Number.isSafeInteger(size) && start <= address && address < start + BigInt(Math.max(1, size));
    if (holds && moment <= now) found = { start, size, allocated: when(moment) };
  }
  return found;
}

const inFirmware = (timeline: Timeline, address: bigint): Outline | undefined =>
  ['pool', 'pages']
    .flatMap((topic) => inNotes(timeline, topic, address) ?? [])
    .sort((a, b) => b.allocated.at - a.allocated.at)[0];

/** The latest block to have been allocated at an address by the cursor. */
export function* blockAt(timeline: Timeline, address: bigint): Task<BlockHistory | undefined> {
  const { kind } = timeline.info;
  if (kind === 'bare') throw new ReskiError('a bare program has no heap that reski knows of');
  const found = kind === 'linux' ? yield* inHeap(timeline, address) : inFirmware(timeline, address);
  if (!found) return undefined;
  const { allocated, freed } = found;
  const sites = yield* sitesAt(timeline, freed ? [allocated, freed] : [allocated]);
  return { ...found, allocated: sites.get(allocated.at) as Site, freed: freed && sites.get(freed.at) };
}
