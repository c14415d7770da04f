/** Turns calls into rows of small numbers. Each name, caller, status and list of values is stored once, in `texts`. */
import { type CallResult, type CallValues, FIRST_THREAD } from '../../../engine/guest.ts';
import { hex } from '../../../numbers.ts';
import { CALL_LOG_COLUMNS } from '../format/schema.ts';
import type { Row } from './requests.ts';

/** Beyond this the known texts are forgotten, and one that comes again is stored again. */
const MAX_KNOWN_CHARACTERS = 1 << 21;
const COLUMNS = CALL_LOG_COLUMNS.length;
const COLUMN = Object.fromEntries(CALL_LOG_COLUMNS.map((name, n) => [name, n]));

export class CallLog {
  /** The rows not yet taken, end to end. A call that returns meanwhile needs no update. */
  private rows: (number | null)[] = [];
  private taken = 0;
  private readonly known = new Map<string, number>();
  private knownCharacters = 0;
  private texts = 0;

  /** The rows that `enqueue` gets must be written after those that `take` gives next. */
  constructor(private readonly enqueue: (row: Row, bytes?: number) => void) {}

  /** Calls are numbered from 1, in the order in which they are added. */
  add(at: number, depth: number, name: string, caller: bigint, args: CallValues, thread: number): void {
    // Storing a text can have the rows taken, so that comes first.
    const [nameId, callerId, argsId] = [this.idOf(name), this.idOf(hex(caller)), this.idOf(JSON.stringify(args))];
    const { rows } = this;
    const row = rows.length;
    for (let n = 0; n < COLUMNS; n++) rows.push(null);
    rows[row + COLUMN.at] = at;
    rows[row + COLUMN.depth] = depth;
    rows[row + COLUMN.name] = nameId;
    rows[row + COLUMN.caller] = callerId;
    rows[row + COLUMN.args] = argsId;
    rows[row + COLUMN.thread] = thread - FIRST_THREAD;
  }

  end(id: number, ended: number, result: CallResult | undefined): void {
    const status = result ? this.idOf(result.status) : null;
    const results = result?.results ? this.idOf(JSON.stringify(result.results)) : null;
    const failed = result?.failed ? 1 : 0;
    const { rows } = this;
    const row = (id - 1 - this.taken) * COLUMNS;
    if (row < 0) {
      this.enqueue(['callEnd', ended, status, failed, results, id]);
      return;
    }
    rows[row + COLUMN.length] = ended - (rows[row + COLUMN.at] as number);
    rows[row + COLUMN.status] = status;
    rows[row + COLUMN.failed] = failed;
    rows[row + COLUMN.results] = results;
  }

  take(): (number | null)[] {
    const { rows } = this;
    this.rows = [];
    this.taken += rows.length / COLUMNS;
    return rows;
  }

  private idOf(text: string): number {
    const known = this.known.get(text);
    if (known) return known;
    this.knownCharacters += text.length;
    if (this.knownCharacters > MAX_KNOWN_CHARACTERS) {
      this.known.clear();
      this.knownCharacters = text.length;
    }
    this.known.set(text, ++this.texts);
    this.enqueue(['text', text], text.length);
    return this.texts;
  }
}
