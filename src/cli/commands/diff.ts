import { diff as differences } from '../../recorder/replay/diff.ts';
import { jsonLine, printable } from '../../text.ts';
import { query } from '../query.ts';
import { withTrace } from '../with-trace.ts';

const TITLES = {
  state: 'the states first differ',
  call: 'the calls first differ',
  output: 'the output first differs',
  end: 'the endings differ',
};

export function diff(first: string, second: string, { json }: { json?: boolean }): Promise<number> {
  const width = Math.max(first.length, second.length);
  const side = (path: string, text: string): string => `  ${printable(path.padEnd(width))}  ${text}`;
  return withTrace(first, (a) =>
    withTrace(second, (b) =>
      query('comparing', a.info().instructions, function* (print) {
        const found = yield* differences(a, b);
        for (const each of found) {
          const lines = [`${TITLES[each.what]} at moment ${each.at}`, side(first, each.a), side(second, each.b)];
          for (const line of json ? [jsonLine(each)] : lines) print(line);
        }
        if (found.length === 0 && !json) print('the runs are the same');
        return found.length > 0 ? 1 : 0;
      }),
    ),
  );
}
