/** Asks the index which spans may have written something. */
import { PAGE_SIZE, pageAddress, pageNumber } from '../../../engine/architecture.ts';
import type { Register } from '../../../engine/registers.ts';
import { wroteAny } from '../format/written.ts';
import type { TraceFile } from './file.ts';
import { sortableHex } from './writer.ts';

export type Direction = 'forward' | 'backward';

export interface SpanFinder {
  /** Gives the id of the nearest span that may matter, starting with `from` itself. */
  (file: TraceFile, from: number, direction: Direction): number | undefined;
  /** If nothing matters but writes to memory: to which. */
  readonly memory?: readonly Extent[];
}

export interface Extent {
  readonly start: bigint;
  readonly end: bigint;
}

const SEARCH = {
  forward: { beyond: '>=', order: 'ASC', step: 1, nearest: Math.min },
  backward: { beyond: '<=', order: 'DESC', step: -1, nearest: Math.max },
} as const;
const BATCH_ROWS = 256;

export const everySpan: SpanFinder = (_, from) => from;

export function anyOf(finders: readonly SpanFinder[]): SpanFinder {
  const nearest: SpanFinder = (file, from, direction) => {
    const found = finders.map((find) => find(file, from, direction)).filter((id) => id !== undefined);
    return found.length > 0 ? found.reduce((a, b) => SEARCH[direction].nearest(a, b)) : undefined;
  };
  if (finders.some(({ memory }) => !memory)) return nearest;
  return Object.assign(nearest, { memory: finders.flatMap(({ memory }) => memory ?? []) });
}

function writingPage(page: number, start: number, end: number): SpanFinder {
  return (file, from, direction) => {
    const { beyond, order, step } = SEARCH[direction];
    const sql = `SELECT span, written FROM pages WHERE page = ? AND span ${beyond} ? ORDER BY span ${order} LIMIT ?`;
    for (let next = from, limit = 1; ; limit = BATCH_ROWS) {
      const rows = file.all<{ span: number; written: Buffer | null }>(sql, page, next, limit);
      const row = rows.find(({ written }) => wroteAny(written, start, end));
      if (row || rows.length < limit) return row?.span;
      next = rows[limit - 1].span + step;
    }
  };
}

export function writingMemory(start: bigint, end: bigint): SpanFinder {
  const finders: SpanFinder[] = [];
  for (let page = pageNumber(start); pageAddress(page) < end; page++) {
    const [from, to] = [start, end].map((address) => Number(address - pageAddress(page)));
    finders.push(writingPage(page, Math.max(from, 0), Math.min(to, PAGE_SIZE)));
  }
  return Object.assign(anyOf(finders), { memory: [{ start, end }] });
}

function where(condition: string, value: string): SpanFinder {
  return (file, from, direction) => {
    const { beyond, order } = SEARCH[direction];
    const sql = `SELECT id FROM spans WHERE id ${beyond} ? AND ${condition} ORDER BY id ${order} LIMIT 1`;
    return file.get<{ id: number }>(sql, from, value)?.id;
  };
}

export function writingRegister(register: Register): SpanFinder {
  return register.cells.length === 0
    ? everySpan
    : where('instr(registers, ?)', ` ${(register.parent ?? register).name} `);
}

/** Only a frame that starts at or below a stacked register can write it. */
export const writingStacked = (position: bigint): SpanFinder => where('lowest_frame <= ?', sortableHex(position));
