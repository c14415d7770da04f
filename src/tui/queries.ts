/** Summaries of a trace that only the screen needs. Each is cheap however long the trace is. */
import type { TerminalInfo } from '../host/host.ts';
import { unpackValue } from '../recorder/trace/format/codec.ts';
import type { TraceReader } from '../recorder/trace/store/reader.ts';

/** A program asks about its terminal early, if at all. */
const MAX_INPUTS_SEARCHED = 1000;
const MAX_ROWS_OR_COLUMNS = 1000;

/** The size of the terminal that the guest drew for, if it had one. */
export function recordedTerminal({ file }: TraceReader): TerminalInfo | undefined {
  const sql = "SELECT answer FROM inputs WHERE id <= ? AND method = 'terminal.info' LIMIT 1";
  const row = file.get<{ answer: unknown }>(sql, MAX_INPUTS_SEARCHED);
  const info = row && (file.guard(() => unpackValue(row.answer)) as TerminalInfo | undefined);
  const sound = (size: number): boolean => Number.isInteger(size) && size > 1 && size <= MAX_ROWS_OR_COLUMNS;
  return info?.output && sound(info.columns) && sound(info.rows) ? info : undefined;
}

/** Calls and pieces of output are numbered from 1 in order of time, so the last one's id is also their count. */
export function callsBefore({ file }: TraceReader, moment: number): number {
  return (
    file.get<{ id: number }>('SELECT id FROM calls WHERE at < ? ORDER BY at DESC, id DESC LIMIT 1', moment)?.id ?? 0
  );
}

export function outputsBy({ file }: TraceReader, moment: number): number {
  let [low, high] = [0, file.get<{ id: number | null }>('SELECT max(id) AS id FROM output')?.id ?? 0];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    const row = file.get<{ moment: number }>('SELECT moment FROM output WHERE id = ?', middle);
    if (row && row.moment <= moment) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** The id after which to start, to get no more than so many pieces and bytes up to the piece `last`. */
export function outputTail({ file }: TraceReader, last: number, pieces: number, bytes: number): number {
  const sql = `SELECT min(id) AS id FROM (SELECT id, sum(length(data)) OVER (ORDER BY id DESC) AS size
    FROM output WHERE id > ? AND id <= ?) WHERE size <= ?`;
  return Math.max(0, (file.get<{ id: number | null }>(sql, last - pieces, last, bytes)?.id ?? last) - 1);
}

/** Of the calls with ids from `first` to `last`, those that have failed or still may. */
export function unsuccessfulCalls(
  { file }: TraceReader,
  first: number,
  last: number,
): { id: number; at: number; failed: number | null }[] {
  return file.all(
    'SELECT id, at, failed FROM calls WHERE id BETWEEN ? AND ? AND (failed OR ended IS NULL)',
    first,
    last,
  );
}
