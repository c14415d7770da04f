import type { Jit } from '../engine/translation-cache.ts';
import { Timeline } from '../recorder/timeline.ts';

export interface TimelineFlags {
  readonly jit?: Jit;
  readonly symbols?: string[];
}

export async function withTimeline<T>(
  path: string,
  { jit, symbols }: TimelineFlags,
  use: (timeline: Timeline) => Promise<T>,
): Promise<T> {
  const timeline = Timeline.open(path, jit, symbols);
  try {
    return await use(timeline);
  } finally {
    timeline.close();
  }
}
