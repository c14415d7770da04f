/**
 * Which code ran, and how often. Only taken branches are counted; how often each instruction ran follows from those,
 * since control that has arrived at an address goes on to the next until a branch takes it away.
 */
import { BUNDLE_SIZE } from '../../engine/architecture.ts';
import type { Image } from '../../engine/guest.ts';
import { BranchLog, type Edge } from '../../engine/instrumentation.ts';
import { cached } from '../../lazy.ts';
import type { SymbolTable } from '../../loader/symbol-table.ts';
import { compareAddresses, indexAtOrBelow } from '../../loader/symbols.ts';
import type { Task } from '../../recorder/execution/task.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import { departureOf, type Range, Replay } from './replay.ts';

const SLOT_BYTES = 4n;
const BUNDLE = BigInt(BUNDLE_SIZE);

export interface FunctionCoverage {
  readonly image: string;
  readonly name: string;
  readonly address: bigint;
  /** Where it starts, if the image has a line table. */
  readonly file?: string;
  readonly line?: number;
  /** How often it was entered. */
  readonly count: number;
}

export interface LineCoverage {
  readonly file: string;
  readonly line: number;
  /** How often control came to it from another line. A return to the line of the call does not count. */
  readonly count: number;
}

/** The instructions from `start` up to `end`, each of which ran `count` times. */
export interface BlockCoverage {
  readonly image: string;
  readonly start: bigint;
  readonly end: bigint;
  readonly count: number;
}

export interface Coverage {
  readonly functions: FunctionCoverage[];
  readonly lines: LineCoverage[];
  readonly blocks: BlockCoverage[];
}

/** `from` is missing where control came from outside the image. */
interface Arrival {
  readonly kind: Edge['kind'];
  readonly from?: bigint;
  readonly to: bigint;
  count: number;
}

const following = (ip: bigint): bigint => ip + (ip % BUNDLE === 2n * SLOT_BYTES ? 2n : 1n) * SLOT_BYTES;
const add = <K>(counts: Map<K, number>, key: K, count: number): unknown =>
  counts.set(key, (counts.get(key) ?? 0) + count);

/** The branches into and out of one file's code, at the addresses where it was first loaded. */
class Flow {
  private readonly arrivals = new Map<string, Arrival>();
  /** How often control did not go on to the instruction at each address. */
  private readonly departures = new Map<bigint, number>();

  constructor(
    readonly image: Image,
    private readonly symbols: SymbolTable,
  ) {}

  arrive(arrival: Arrival): void {
    const key = `${arrival.kind} ${arrival.from} ${arrival.to}`;
    const known = this.arrivals.get(key);
    if (known) known.count += arrival.count;
    else this.arrivals.set(key, arrival);
  }

  depart(before: bigint, count: number): void {
    add(this.departures, before, count);
  }

  addTo(coverage: Coverage): void {
    const arrived = new Map<bigint, number>();
    for (const { to, count } of this.arrivals.values()) add(arrived, to, count);
    let count = 0;
    const steps = [...new Set([...arrived.keys(), ...this.departures.keys()])]
      .map((address) => ({ address, count: 0 }))
      .sort(compareAddresses);
    for (const [n, step] of steps.entries()) {
      count = Math.max(0, count + (arrived.get(step.address) ?? 0) - (this.departures.get(step.address) ?? 0));
      step.count = count;
      const end = steps[n + 1]?.address;
      if (count > 0 && end) coverage.blocks.push({ image: this.image.name, start: step.address, end, count });
    }
    const fallenInto = (address: bigint): number =>
      (steps[indexAtOrBelow(steps, address)]?.count ?? 0) - (arrived.get(address) ?? 0);
    for (const each of this.functions(fallenInto)) coverage.functions.push(each);
    for (const each of this.lines(fallenInto)) coverage.lines.push(each);
  }

  private functions(fallenInto: (address: bigint) => number): FunctionCoverage[] {
    const { symbols } = this;
    const counts = new Map<bigint, number>();
    for (const { address, kind } of symbols.symbols())
      if (kind === 'code') counts.set(address, Math.max(0, fallenInto(address)));
    for (const { kind, from, to, count } of this.arrivals.values()) {
      const inside = from !== undefined && kind !== 'call' && symbols.at(from)?.symbol.address === to;
      if (!inside && (counts.has(to) || (kind === 'call' && !symbols.at(to)))) add(counts, to, count);
    }
    return [...counts]
      .map(([address, count]) => {
        const row = symbols.lineAt(address);
        const source = row && { file: row.file, line: row.line };
        return { image: this.image.name, name: symbols.describe(address), address, ...source, count };
      })
      .sort(compareAddresses);
  }

  /** Optimised code interleaves lines. So where a line has rows that start a statement, only those count. */
  private lines(fallenInto: (address: bigint) => number): LineCoverage[] {
    const { symbols } = this;
    const lines = new Map<string, { file: string; line: number; statements: number; entries: number }>();
    const enter = (from: bigint | undefined, to: bigint, count: number): void => {
      const [old, row] = [from === undefined ? undefined : symbols.lineAt(from), symbols.lineAt(to)];
      if (!row) return;
      const { file, line } = row;
      const counts = lines.get(`${line} ${file}`) ?? { file, line, statements: 0, entries: 0 };
      lines.set(`${line} ${file}`, counts);
      if (old?.line === line && old.file === file) return;
      counts.entries += count;
      if (row.isStatement) counts.statements += count;
    };
    for (const address of new Set(
      symbols.debugInfos().flatMap((debug) => Array.from(debug.lines(), (row) => row.address)),
    ))
      enter(address - 1n, address, fallenInto(address));
    for (const { kind, from, to, count } of this.arrivals.values())
      enter(kind === 'call' ? undefined : kind === 'return' ? to - 1n : from, to, count);
    return [...lines.values()].map(({ file, line, statements, entries }) => ({
      file,
      line,
      count: Math.max(0, statements > 0 ? statements : entries),
    }));
  }
}

/** One flow for each file, however often and wherever it is loaded. */
class Flows {
  readonly all = new Map<string, Flow>();

  constructor(private readonly timeline: Timeline) {}

  arrive(symbols: SymbolTable, { kind, from, to }: Omit<Arrival, 'count'>, count: number): void {
    const [flow, shift] = this.at(symbols, to) ?? [];
    const inside = from !== undefined && symbols.imageAt(from) === symbols.imageAt(to);
    if (shift !== undefined) flow?.arrive({ kind, from: inside ? from + shift : undefined, to: to + shift, count });
  }

  depart(symbols: SymbolTable, ip: bigint, executed: boolean, count: number): void {
    const [flow, shift = 0n] = this.at(symbols, ip) ?? [];
    flow?.depart((executed ? following(ip) : ip) + shift, count);
  }

  private at(symbols: SymbolTable, address: bigint): [flow: Flow, shift: bigint] | undefined {
    const image = symbols.imageAt(address);
    if (!image) return undefined;
    const key = `${image.size} ${image.name}`;
    const flow = this.all.get(key) ?? new Flow(image, this.timeline.symbolsOf([image]));
    this.all.set(key, flow);
    return [flow, flow.image.base - image.base];
  }
}

/** A line of a header, or of a file built into two images, has one entry. */
function mergeLines(lines: readonly LineCoverage[]): LineCoverage[] {
  const merged = new Map<string, LineCoverage>();
  for (const each of lines) {
    const key = `${each.line} ${each.file}`;
    merged.set(key, { ...each, count: each.count + (merged.get(key)?.count ?? 0) });
  }
  return [...merged.values()].sort((a, b) => (a.file === b.file ? a.line - b.line : a.file < b.file ? -1 : 1));
}

export function* coverage(timeline: Timeline, range?: Range): Task<Coverage> {
  const replay = new Replay(timeline, range);
  const { view } = replay;
  const flows = new Flows(timeline);
  // Edges are counted by number for the symbols that hold now, and are placed in their images at the end.
  const counts: number[] = [];
  const counted: number[] = [];
  const totals = new Map<SymbolTable, Map<number, number>>();
  const log = new BranchLog(view.machine, {
    branch(edge) {
      while (counts.length <= edge) counts.push(0);
      if (counts[edge]++ === 0) counted.push(edge);
    },
  });
  const setAside = (symbols: SymbolTable): void => {
    const total = cached(totals, symbols, () => new Map());
    for (const edge of counted.splice(0)) {
      add(total, edge, counts[edge]);
      counts[edge] = 0;
    }
  };
  // The branches of byte code are not logged, so it is left out.
  let native = true;
  const arrive = (kind: Edge['kind']): void => {
    native = !view.machine.inByteCode;
    if (native) flows.arrive(replay.symbols, { kind, to: view.ip }, 1);
  };

  yield* replay.runTo(replay.from, () => log.discard());
  arrive('jump');
  yield* replay.runTo(replay.to, (step) => {
    log.drain();
    const left = departureOf(step);
    if (!left) return;
    const { symbols } = replay;
    if (replay.update() !== symbols) setAside(symbols);
    else if (native && left.executed && view.ip === following(left.ip)) return;
    if (native) flows.depart(symbols, left.ip, left.executed, 1);
    arrive('return');
  });
  setAside(replay.symbols);
  if (native)
    flows.depart(replay.symbols, view.ip, replay.to === timeline.end && timeline.outcome?.kind === 'fault', 1);
  for (const [symbols, total] of totals) {
    for (const [edge, count] of total) {
      flows.depart(symbols, log.edges[edge].from, true, count);
      flows.arrive(symbols, log.edges[edge], count);
    }
    yield { moment: replay.to };
  }

  const result: Coverage = { functions: [], lines: [], blocks: [] };
  for (const flow of flows.all.values()) {
    flow.addTo(result);
    yield { moment: replay.to };
  }
  return { ...result, lines: mergeLines(result.lines) };
}
