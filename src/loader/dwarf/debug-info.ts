/** All that DWARF says about one image. Nothing is read until it is asked for, and then only from the unit concerned. */
import { BUNDLE_SIZE, ipOf } from '../../engine/architecture.ts';
import { cached, once } from '../../lazy.ts';
import { alignDown, u64 } from '../../numbers.ts';
import { compareAddresses, indexAtOrBelow } from '../symbols.ts';
import { readThreadBlock } from '../thread-local.ts';
import { AT, TAG } from './constants.ts';
import { readUnits, type Unit } from './entries.ts';
import type { LineRow } from './line-program.ts';
import { LineTable } from './lines.ts';
import { type Range, rangesOf } from './lists.ts';
import { NameIndex } from './names.ts';
import { Scope } from './scopes.ts';
import { DebugSections } from './sections.ts';

const BUNDLE = BigInt(BUNDLE_SIZE);
const LAST_SLOT = 2;
const SLOT_SPACING = 4n;

export interface SourceLine {
  readonly file: string;
  readonly line: number;
}

/** Code that a unit, a line program, or both describe. */
interface Stretch {
  readonly address: bigint;
  readonly end: bigint;
  readonly unit?: Unit;
  readonly lines?: number;
}

/** `file` is a path or the end of one. */
export const isFile = (path: string, file: string): boolean => path === file || path.endsWith(`/${file}`);

/** DWARF numbers the slots of a bundle 0, 1 and 2. An address beyond those is taken as the next bundle's. */
function ipOfPc(pc: bigint): bigint {
  const bundle = alignDown(pc, BUNDLE);
  return pc - bundle > LAST_SLOT ? bundle + BUNDLE : ipOf(bundle, Number(pc - bundle));
}

/** An `ip` is the guest's address of an instruction. A `pc` is the file's, as DWARF writes it. */
export class DebugInfo {
  private readonly sections: DebugSections;
  private readonly table: LineTable;
  private readonly units = once(() => readUnits(this.sections));
  private readonly stretches = once(() => this.readStretches());
  private readonly functions = new Map<Unit, readonly Scope[]>();
  private readonly indexes = new Map<Unit | Scope, NameIndex>();
  readonly threadBlock = once(() => this.sections.noting(() => readThreadBlock(this.file)));
  /** The names of all units. This reads the top level of each. */
  readonly globals = once(() => {
    const index = new NameIndex();
    for (const unit of this.units()) {
      this.sections.noting(() => index.add(unit.root.children()));
      unit.forgetAbbreviations();
    }
    return index;
  });

  constructor(
    private readonly file: Uint8Array,
    readonly bias = 0n,
  ) {
    this.sections = new DebugSections(file);
    this.table = new LineTable(this.sections);
  }

  /** Why debug information that is there cannot be read, as far as that has been tried. */
  get problems(): string[] {
    this.stretches();
    return [...this.sections.problems];
  }

  pcOf(ip: bigint): bigint {
    const address = u64(ip - this.bias);
    const bundle = alignDown(address, BUNDLE);
    return bundle + (address - bundle) / SLOT_SPACING;
  }

  ipOf(pc: bigint): bigint {
    return u64(ipOfPc(pc) + this.bias);
  }

  lineAt(ip: bigint): LineRow | undefined {
    const lines = this.stretchAt(ip)?.lines;
    const row = lines === undefined ? undefined : this.table.rowAt(lines, u64(ip - this.bias));
    return row && this.placed(row);
  }

  /** Every row, program by program. */
  *lines(): Generator<LineRow> {
    for (const offset of this.table.offsets())
      for (const row of this.table.program(offset).rows) yield this.placed(row);
  }

  /** The rows of the line program that covers an address. */
  rowsAround(ip: bigint): LineRow[] {
    const lines = this.stretchAt(ip)?.lines;
    return lines === undefined ? [] : this.table.program(lines).rows.map((row) => this.placed(row));
  }

  /** The row after the one that covers an address. */
  rowAfter(ip: bigint): LineRow | undefined {
    const lines = this.stretchAt(ip)?.lines;
    const rows = lines === undefined ? [] : this.table.program(lines).rows;
    const row = rows.at(indexAtOrBelow(rows, u64(ip - this.bias)) + 1);
    return row && this.placed(row);
  }

  /** The starts of a source file's statements. `file` is a path or the end of one. */
  *statementsOf(file: string): Generator<LineRow> {
    for (const offset of this.table.offsets()) {
      if (!this.table.files(offset).some((path) => isFile(path, file))) continue;
      for (const row of this.table.program(offset).statements) if (isFile(row.file, file)) yield this.placed(row);
    }
  }

  /** The innermost function, inlined call or block at an address. */
  scopeAt(ip: bigint): Scope | undefined {
    const [unit, pc] = [this.stretchAt(ip)?.unit, this.pcOf(ip)];
    const functions = unit && cached(this.functions, unit, () => this.readFunctions(unit));
    return functions?.find((scope) => scope.covers(pc))?.innermostAt(pc);
  }

  /** Where an inlined function was called. */
  callSite({ entry }: Scope): SourceLine | undefined {
    return this.sections.noting(() => {
      const [lines, file, line] = [
        entry.unit.root.number(AT.stmt_list),
        entry.number(AT.call_file),
        entry.number(AT.call_line),
      ];
      return lines === undefined || file === undefined || !line
        ? undefined
        : { file: this.table.program(lines).files[file] ?? '', line };
    });
  }

  /** The types that a scope defines, or all that a unit does. */
  namesIn(holder: Unit | Scope): NameIndex {
    return cached(this.indexes, holder, () => {
      const index = new NameIndex();
      const local = holder instanceof Scope;
      this.sections.noting(() =>
        index.add(local ? holder.children().filter(({ tag }) => tag !== TAG.variable) : holder.root.children()),
      );
      return index;
    });
  }

  /** The names of the variables that a unit defines outside its functions. */
  variablesOf(unit: Unit): string[] {
    return new Scope(unit.root).variables().map(({ name }) => name);
  }

  private placed(row: LineRow): LineRow {
    return this.bias === 0n ? row : { ...row, address: u64(row.address + this.bias) };
  }

  private stretchAt(ip: bigint): Stretch | undefined {
    const [stretches, address] = [this.stretches(), u64(ip - this.bias)];
    const stretch: Stretch | undefined = stretches[indexAtOrBelow(stretches, address)];
    return stretch && address < stretch.end ? stretch : undefined;
  }

  private readFunctions(unit: Unit): Scope[] {
    const functions = new Scope(unit.root).children().filter(({ tag }) => tag === TAG.subprogram);
    return functions.map((entry) => new Scope(entry)).filter(({ ranges }) => ranges.length > 0);
  }

  /** A unit says what code it covers. A line program that no unit speaks for has to be run to find that out. */
  private readStretches(): Stretch[] {
    const described = this.units().flatMap((unit) => {
      const stretch = ({ start, end }: Range): Stretch => {
        return { address: ipOfPc(start), end: ipOfPc(end), unit, lines: unit.root.number(AT.stmt_list) };
      };
      const ranges = (): readonly Range[] =>
        unit.root.has(AT.ranges) || unit.root.has(AT.high_pc)
          ? rangesOf(unit.root)
          : this.readFunctions(unit).flatMap((scope) => scope.ranges);
      return this.sections.noting(() => ranges().map(stretch)) ?? [];
    });
    const spokenFor = new Set(described.map(({ lines }) => lines));
    const others = this.table.offsets().flatMap((lines) => {
      const rows = spokenFor.has(lines) ? [] : this.table.program(lines).rows;
      return rows.flatMap(({ address, line }, n) =>
        line ? { address, end: rows[n + 1]?.address ?? address, lines } : [],
      );
    });
    return [...described, ...others].sort(compareAddresses);
  }
}
