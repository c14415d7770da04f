import { describeChange } from '../../debugger/display/format.ts';
import { changesAt, parseLocation } from '../../debugger/expressions/locations.ts';
import { Inspector } from '../../debugger/expressions/source/inspector.ts';
import type { Jit } from '../../engine/translation-cache.ts';
import { hex } from '../../numbers.ts';
import { CycleCounter } from '../../recorder/instructions.ts';
import type { Change } from '../../recorder/replay/changes.ts';
import { Timeline } from '../../recorder/timeline.ts';
import { jsonLine } from '../../text.ts';
import { query } from '../query.ts';

interface ChangesFlags {
  readonly json?: boolean;
  readonly jit: Jit;
  readonly symbols?: string[];
  readonly from?: number;
  readonly to?: number;
  readonly limit?: number;
}

function asJson(timeline: Timeline, { at, ip, address, length, old, new: now, by, source }: Change): string {
  const where = timeline.symbols(at).describe(ip);
  const bytes = address === undefined ? {} : { address: hex(address), length };
  return jsonLine({ at, ip: hex(ip), old: hex(old), new: hex(now), by, where, ...bytes, source });
}

/** The location is evaluated at moment `from`. Lists the changes whose `at` is from `from` to `to`, both included. */
export async function changes(path: string, text: string, options: ChangesFlags): Promise<number> {
  const { from = 0, to = Infinity, limit = Infinity } = options;
  const timeline = Timeline.open(path, options.jit, options.symbols);
  try {
    await query('searching', timeline.end, function* (print) {
      yield* timeline.seek(from);
      const location = parseLocation(
        { timeline, cycles: new CycleCounter(timeline), inspector: new Inspector(timeline) },
        text,
      );
      const probe = changesAt(timeline, location);
      let listed = 0;
      yield* timeline.findNext(probe, from, limit > 0 ? to + 1 : from, ({ value }) => {
        print((options.json ? asJson : describeChange)(timeline, value));
        return ++listed >= limit;
      });
    });
    return 0;
  } finally {
    timeline.close();
  }
}
