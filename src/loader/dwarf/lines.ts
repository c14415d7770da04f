/** A file's line programs. Each is run only when an address or a source file of its own is asked about. */
import { compareAddresses, indexAtOrBelow } from '../symbols.ts';
import { Cursor } from './cursor.ts';
import { type LineHeader, readLineHeader } from './line-header.ts';
import { type LineRow, readSequence } from './line-program.ts';
import type { DebugSections } from './sections.ts';

/** A kernel's rows would take a gigabyte, so only those of the programs used last are kept. */
const MAX_CACHED_PROGRAMS = 64;

interface Program {
  readonly files: readonly string[];
  /** In order of address, one for each. */
  readonly rows: readonly LineRow[];
  /** Optimised code starts several statements at one address. */
  readonly statements: readonly LineRow[];
}

const rank = ({ line, isStatement }: LineRow): number => (line === 0 ? 0 : isStatement ? 2 : 1);

/** A program is known by its offset in the section. */
export class LineTable {
  private readonly cache = new Map<number, Program>();

  constructor(private readonly sections: DebugSections) {}

  offsets(): number[] {
    const [cursor, offsets] = [new Cursor(this.sections.get('line')), [] as number[]];
    this.sections.noting(() => {
      for (; cursor.remaining > 0; cursor.unit()) offsets.push(cursor.at);
    });
    return offsets;
  }

  /** Reads no more than the header. */
  files(offset: number): readonly string[] {
    return this.cache.get(offset)?.files ?? this.sections.noting(() => this.open(offset).header.files) ?? [];
  }

  rowAt(offset: number, address: bigint): LineRow | undefined {
    const { rows } = this.program(offset);
    const row: LineRow | undefined = rows[indexAtOrBelow(rows, address)];
    return row?.line ? row : undefined;
  }

  program(offset: number): Program {
    const { cache } = this;
    const program = cache.get(offset) ?? this.run(offset);
    cache.delete(offset);
    cache.set(offset, program);
    if (cache.size > MAX_CACHED_PROGRAMS) cache.delete(cache.keys().next().value as number);
    return program;
  }

  private open(offset: number): { header: LineHeader; body: Cursor } {
    const { body, offsetSize } = new Cursor(this.sections.get('line'), offset).unit();
    return { header: readLineHeader(body, offsetSize, this.sections), body };
  }

  /** Damage loses the rest of the program. */
  private run(offset: number): Program {
    const sequences: LineRow[][] = [];
    let files: readonly string[] = [];
    this.sections.noting(() => {
      const { header, body } = this.open(offset);
      files = header.files;
      while (body.remaining > 0) sequences.push(readSequence(body, header));
    });
    // Of several rows for one instruction, the last statement counts, as in GDB.
    const all = sequences
      .filter(([first]) => this.sections.isCode(first.address))
      .flat()
      .sort((a, b) => compareAddresses(a, b) || rank(a) - rank(b));
    return {
      files,
      rows: all.filter((row, index) => all[index + 1]?.address !== row.address),
      statements: all.filter((row) => row.isStatement && row.line > 0),
    };
  }
}
