import type { Site } from '../../efi/audit/findings.ts';
import type { Task } from '../../recorder/execution/task.ts';
import type { Timeline } from '../../recorder/timeline.ts';

export const MAX_SITE_FRAMES = 24;

/** The call stack at each of some moments. Inside a `call` to the allocator or the firmware, it starts at the caller. */
export function* sitesAt(timeline: Timeline, moments: readonly Pick<Site, 'at' | 'call'>[]): Task<Map<number, Site>> {
  const sites = new Map<number, Site>();
  for (const { at, call } of moments.toSorted((a, b) => a.at - b.at)) {
    const skipped = call === undefined ? 0 : 1;
    const view = yield* timeline.lookAt(at);
    sites.set(at, { at, call, stack: view.callStack(MAX_SITE_FRAMES + skipped).slice(skipped) });
    yield { moment: at };
  }
  return sites;
}
