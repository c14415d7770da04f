/** The failure points of a run: each call that can fail, with each error that its declaration lists. */

import { statusName } from '../../../efi/abi/status.ts';
import { errorsOf } from '../../../efi/failing.ts';
import { ReskiError } from '../../../errors.ts';
import type { Task } from '../../../recorder/execution/task.ts';
import type { Timeline } from '../../../recorder/timeline.ts';

export interface Selection {
  /** Only the calls whose names match, as in `reski calls`. */
  readonly calls?: string;
  /** Only the calls made while code of the image with this name is on the stack. */
  readonly image?: string;
}

function imageFilter(timeline: Timeline, name: string): (moment: number) => Task<boolean> {
  const all = timeline.trace.images();
  const stem = (file: string): string => file.toLowerCase().replace(/\.efi$/, '');
  const images = all.filter((image) => stem(image.name) === stem(name));
  if (images.length === 0) {
    throw new ReskiError(
      `the run loads no image named ${name}, only ${[...new Set(all.map((each) => each.name))].join(', ')}`,
    );
  }
  return function* (moment) {
    const present = images.filter(({ loaded, unloaded }) => loaded <= moment && moment < (unloaded ?? Infinity));
    if (present.length === 0) return false;
    const stack = (yield* timeline.lookAt(moment)).callStack();
    return stack.some((address) => present.some(({ base, size }) => base <= address && address < base + size));
  };
}

/** As `--fail` takes them, in the order of the run. */
export function* failurePoints(timeline: Timeline, { calls: pattern, image }: Selection): Task<string[]> {
  const { trace } = timeline;
  const inImage = image === undefined ? undefined : imageFilter(timeline, image);
  const wanted = new Set(Array.from(trace.calls({ pattern }), ({ id }) => id));
  const counts = new Map<string, number>();
  const points: string[] = [];
  let outer: { readonly at: number; readonly depth: number } | undefined;
  for (const call of trace.calls()) {
    const { id, name, at, depth } = call;
    const nth = (counts.get(name) ?? 0) + 1;
    counts.set(name, nth);
    // The guest cannot tell the failure of a call that the firmware makes inside one of its own from that one's.
    if (outer?.at === at && outer.depth < depth) continue;
    outer = call;
    const errors = wanted.has(id) ? errorsOf(name) : [];
    if (errors.length === 0 || (inImage && !(yield* inImage(at)))) continue;
    points.push(...errors.map((status, n) => `${name}:${nth}${n > 0 ? `=${statusName(status)}` : ''}`));
  }
  return points;
}
