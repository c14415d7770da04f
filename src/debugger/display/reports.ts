/** The answers of the queries over a whole recording, as lines of text and as plain objects. */
import type { Finding, Site } from '../../efi/audit/findings.ts';
import { hex } from '../../numbers.ts';
import { describeAddress } from '../../recorder/execution/describe.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import { grouped, printable } from '../../text.ts';
import type { BlockHistory } from '../queries/block.ts';
import type { Coverage, LineCoverage } from '../queries/coverage.ts';
import type { FunctionCall } from '../queries/function-calls.ts';
import type { Profile } from '../queries/profile.ts';

export interface ShownSite {
  readonly at: number;
  /** Innermost first. */
  readonly stack: string[];
}

type Related = Partial<Record<'allocated' | 'freed' | 'unloaded' | 'exited', ShownSite>>;
export type ShownFinding = Pick<Finding, 'kind' | 'message' | 'count'> & ShownSite & Related;

export interface ShownBlock {
  readonly start: bigint;
  readonly size: number;
  readonly allocated: ShownSite & { readonly by: string | null };
  readonly freed: (ShownSite & { readonly by: string | null }) | null;
}

function showSite(timeline: Timeline, { at, stack }: Site): ShownSite {
  const symbols = timeline.symbols(at);
  return { at, stack: stack.map((address) => describeAddress(symbols, address)) };
}

const siteLines = (what: string, { at, stack }: ShownSite): string[] => [
  `  ${what && `${what} `}at moment ${at}`,
  ...stack.map((frame, n) => `    #${n} ${frame}`),
];

export function showFinding(timeline: Timeline, { kind, message, count, site, related }: Finding): ShownFinding {
  const others = Object.entries(related).flatMap(([what, other]) => (other ? [[what, showSite(timeline, other)]] : []));
  return { kind, message, count, ...showSite(timeline, site), ...Object.fromEntries(others) };
}

export function findingLines({ kind, message, count, at, stack, ...related }: ShownFinding): string[] {
  return [
    printable(`${kind}: ${message}${count > 1 ? ` (the first of ${count} from here)` : ''}`),
    ...siteLines('', { at, stack }),
    ...Object.entries(related).flatMap(([what, site]) => siteLines(what, site)),
  ];
}

export function showBlock(timeline: Timeline, { start, size, allocated, freed }: BlockHistory): ShownBlock {
  const show = (site: Site): ShownBlock['allocated'] => ({ by: site.call ?? null, ...showSite(timeline, site) });
  return { start, size, allocated: show(allocated), freed: freed ? show(freed) : null };
}

export function blockLines({ start, size, allocated, freed }: ShownBlock, address: bigint, now: number): string[] {
  const where = address === start ? 'the start of' : `${address - start} bytes into`;
  const gone = freed !== null && freed.at < now;
  const by = (site: ShownBlock['allocated']): string => (site.by ? ` by ${site.by}` : '');
  return [
    `${hex(address)} is ${where} a ${size}-byte block at ${hex(start)}, which is ${gone ? 'free' : 'in use'} now`,
    ...siteLines(`allocated${by(allocated)}`, allocated),
    ...(freed ? siteLines(`${gone ? '' : 'will be '}freed${by(freed)}`, freed) : ['  never freed in this recording']),
  ];
}

/** `at  note(n=39) = result`, with the moment as wide as the recording's `end`. */
export function describeFunctionCall({ at, name, args, result, thread }: FunctionCall, end: number): string {
  const list = Object.entries(args).map(([argument, value]) => `${argument}=${value}`);
  const ending = result === null ? ' did not return' : result && ` = ${result}`;
  return printable(
    `${String(at).padStart(String(end).length)}  ${thread === undefined ? '' : `[${thread}] `}${name}(${list.join(', ')})${ending}`,
  );
}

export const percent = (part: number, whole: number): string => `${((100 * part) / Math.max(1, whole)).toFixed(1)}%`;

export function profileLines({ functions, instructions }: Profile): string[] {
  const width = Math.max('Calls'.length, grouped(instructions).length);
  const manyImages = new Set(functions.map(({ image }) => image)).size > 1;
  const row = (self: string, selfShare: string, total: string, totalShare: string, calls: string): string =>
    [
      self.padStart(width),
      selfShare.padStart(6),
      total.padStart(width),
      totalShare.padStart(6),
      calls.padStart(width),
    ].join(' ');
  return [
    `${row('Self', '', 'Total', '', 'Calls')}  Function`,
    ...functions.map(({ name, image, self, total, calls }) => {
      const counts = row(
        grouped(self),
        percent(self, instructions),
        grouped(total),
        percent(total, instructions),
        grouped(calls),
      );
      return printable(`${counts}  ${name}${manyImages && image && !name.startsWith(image) ? ` (${image})` : ''}`);
    }),
  ];
}

/** As flame graph tools read them. They take `;` and the last space as separators. */
export function* foldedLines(profile: Profile): Generator<string> {
  for (const { stack, instructions } of profile.stacks())
    yield `${printable(stack.map((name) => name.replaceAll(';', ':')).join(';'))} ${instructions}`;
}

function groupBy<T>(items: readonly T[], keyOf: (item: T) => string | undefined): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (key !== undefined && !groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

const ran = (items: readonly { count: number }[]): number => items.filter(({ count }) => count > 0).length;

/** `12-15, 40`. Lines with no code do not end a range. */
function missedRanges(lines: readonly LineCoverage[]): string {
  const ranges: [first: number, last: number][] = [];
  for (const [n, { line, count }] of lines.entries()) {
    if (count > 0) continue;
    if (lines[n - 1]?.count === 0) ranges[ranges.length - 1][1] = line;
    else ranges.push([line, line]);
  }
  return ranges.map(([first, last]) => (first === last ? `${first}` : `${first}-${last}`)).join(', ');
}

/** By source file, first those that ran; then by image, the functions that have no source and that ran. */
export function* coverageLines({ functions, lines }: Coverage): Generator<string> {
  const width = grouped(functions.reduce((most, { count }) => Math.max(most, count), 0)).length;
  const row = ({ name, count }: Coverage['functions'][number]): string =>
    printable(`  ${grouped(count).padStart(width)}  ${name}`);
  const byFile = groupBy(functions, ({ file }) => file);
  const files = [...groupBy(lines, ({ file }) => file)].sort(([, a], [, b]) => Math.sign(ran(b)) - Math.sign(ran(a)));
  for (const [file, own] of files) {
    const defined = byFile.get(file) ?? [];
    const share = percent(ran(own), own.length);
    yield printable(
      `${file}: ${ran(own)} of ${own.length} lines (${share}), ${ran(defined)} of ${defined.length} functions`,
    );
    if (ran(own) === 0) continue;
    yield* defined.map(row);
    if (ran(own) < own.length) yield `  not run: ${missedRanges(own)}`;
  }
  for (const [image, own] of groupBy(functions, ({ file, image }) => (file === undefined ? image : undefined))) {
    yield printable(`${image}, with no source lines: ${ran(own)} of ${own.length} known functions`);
    yield* own.filter(({ count }) => count > 0).map(row);
  }
}

/** A tracefile, as `genhtml` reads it. */
export function* lcovLines({ functions, lines }: Coverage): Generator<string> {
  const byFile = groupBy(functions, ({ file }) => file);
  for (const [file, own] of groupBy(lines, ({ file }) => file)) {
    // A static function of a header has a copy in each file that uses it.
    const defined = Array.from(groupBy(byFile.get(file) ?? [], ({ name }) => name).values(), (copies) => ({
      ...copies[0],
      count: copies.reduce((sum, { count }) => sum + count, 0),
    }));
    yield* ['TN:', `SF:${printable(file)}`];
    yield* defined.map(({ name, line }) => `FN:${line},${printable(name)}`);
    yield* defined.map(({ name, count }) => `FNDA:${count},${printable(name)}`);
    yield* [`FNF:${defined.length}`, `FNH:${ran(defined)}`];
    yield* own.map(({ line, count }) => `DA:${line},${count}`);
    yield* [`LF:${own.length}`, `LH:${ran(own)}`, 'end_of_record'];
  }
}
