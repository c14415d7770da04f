/** The tables of a trace, and the records in them. docs/trace-format.md is the specification. */

import type { Mappings } from '../../../engine/architecture.ts';
import type { Effect } from '../../../engine/effects.ts';
import { type CallValues, FIRST_THREAD, type Outcome, type Plain, type Stream } from '../../../engine/guest.ts';
import type { CallStackState, ProcessorState } from '../../../engine/snapshot.ts';
import type { Launch } from '../../../host/launch.ts';
import { has } from '../../../revisions.ts';
import type { PageRun } from './page-runs.ts';

/** "rski" */
export const APPLICATION_ID = 0x72736b69;
export const FORMAT_VERSION = 3;
/** A blob of pages holds at most this many: more compress better, and fewer are quicker to fetch one from. */
export const PAGES_PER_BLOB = 16;

/** A file or a large write is cut into blobs of this size, with consecutive ids. The last is shorter. */
export const PIECE_BYTES = 1 << 24;

export const CALL_LOG_COLUMNS = [
  'at',
  'depth',
  'name',
  'caller',
  'args',
  'length',
  'status',
  'failed',
  'results',
  'thread',
];

const text = (column: string): string => `(SELECT text FROM texts WHERE id = ${column}) AS ${column}`;
/** The only view that a trace may have, to the letter. Before version 3, `calls` was a table without `thread`. */
export const CALLS_VIEW = `CREATE VIEW calls AS SELECT id, at, at + length AS ended, depth,
  ${['name', 'caller', 'args', 'status'].map(text).join(',\n  ')},
  failed, ${text('results')}, ${FIRST_THREAD} + thread AS thread
FROM call_log`;

/**
 * Bytes from a disk: `length` of them, from `skip` bytes into some blocks of 4 KiB. A block's place is its blob's id
 * times PAGES_PER_BLOB plus its slot there, or -1 for zeros.
 */
export type BlockRange = readonly [skip: number, length: number, places: readonly number[]];

export const SCHEMA = `
CREATE TABLE run (
  kind TEXT NOT NULL, program TEXT NOT NULL, launch BLOB NOT NULL,
  instructions INTEGER NOT NULL, outcome TEXT, status INTEGER, message TEXT
);
CREATE TABLE spans (
  id INTEGER PRIMARY KEY, start INTEGER NOT NULL, end INTEGER NOT NULL, events INTEGER NOT NULL,
  hash TEXT NOT NULL, registers TEXT NOT NULL, lowest_frame TEXT NOT NULL, state BLOB NOT NULL
);
CREATE INDEX spans_by_end ON spans (end);
CREATE TABLE blobs (id INTEGER PRIMARY KEY, echo INTEGER NOT NULL, data BLOB NOT NULL);
CREATE TABLE pages (
  page INTEGER, span INTEGER, blob INTEGER, slot INTEGER, written BLOB, PRIMARY KEY (page, span)
) WITHOUT ROWID;
CREATE TABLE event_batches (id INTEGER PRIMARY KEY, events BLOB NOT NULL);
CREATE TABLE call_log (id INTEGER PRIMARY KEY, ${CALL_LOG_COLUMNS.map((name) => `${name} INTEGER`).join(', ')});
CREATE INDEX calls_by_moment ON call_log (at);
CREATE TABLE texts (id INTEGER PRIMARY KEY, text TEXT NOT NULL);
${CALLS_VIEW};
CREATE TABLE output (id INTEGER PRIMARY KEY, moment INTEGER NOT NULL, stream TEXT NOT NULL, data BLOB NOT NULL);
CREATE TABLE notes (id INTEGER PRIMARY KEY, moment INTEGER NOT NULL, topic TEXT NOT NULL, key TEXT NOT NULL, value BLOB);
CREATE INDEX notes_by_key ON notes (topic, key, moment);
CREATE TABLE images (
  id INTEGER PRIMARY KEY, loaded INTEGER NOT NULL, unloaded INTEGER, name TEXT NOT NULL,
  base TEXT NOT NULL, size TEXT NOT NULL, bias TEXT NOT NULL, blob INTEGER NOT NULL, space INTEGER NOT NULL
);
CREATE INDEX images_loaded ON images (space) WHERE unloaded IS NULL;
CREATE TABLE inputs (id INTEGER PRIMARY KEY, method TEXT NOT NULL, answer BLOB, blob INTEGER);
`;

/** Only a trace that has been expanded has this table. */
export const DELTAS_SCHEMA =
  'CREATE TABLE IF NOT EXISTS deltas (start INTEGER PRIMARY KEY, end INTEGER NOT NULL, data BLOB NOT NULL)';

export type ProgramKind = 'efi' | 'linux' | 'bare';

/** The machine that a program runs on. */
export const machineFor = (
  kind: ProgramKind,
  launch: Launch,
): { program: string; system: boolean; revision: number } => ({
  program: launch.program.replace(/.*[/\\]/, ''),
  system: kind !== 'linux' && has(launch, 'privilegedArchitecture'),
  revision: launch.revision,
});

export interface RunInfo {
  readonly kind: ProgramKind;
  readonly launch: Launch;
  /** How far the recording reaches. */
  readonly instructions: number;
  /** Missing while the run goes on, and if the recorder was killed. */
  readonly outcome?: Outcome;
}

export interface SpanState {
  readonly processor: ProcessorState;
  readonly calls: CallStackState;
  readonly mappings: Mappings;
  readonly runs?: readonly PageRun[];
}

/** The instructions from moment `start` to moment `end`. Span 0 is the state that the program starts in. */
export interface Span {
  readonly id: number;
  readonly start: number;
  readonly end: number;
  /** How many events there have been by its end. */
  readonly events: number;
  /** Empty if it was the clock that ended the span. */
  readonly hash: string;
}

/**
 * A `trap` takes the place of the faulting instruction at `moment`. The others are part of the state at `moment`; an
 * `end` follows the fault that ends the run.
 */
export const EVENT_KINDS = ['trap', 'interrupt', 'assignment', 'end'] as const;

export interface TraceEvent {
  readonly moment: number;
  readonly kind: (typeof EVENT_KINDS)[number];
  /** The call that it is part of. */
  readonly call: number | null;
  readonly effects: readonly Effect[];
}

export interface Call {
  readonly id: number;
  /** The moment just before the call, and the one just after it returned. */
  readonly at: number;
  readonly ended: number | null;
  readonly depth: number;
  readonly name: string;
  /** The return address. */
  readonly caller: bigint;
  readonly args: CallValues;
  /** Null if it has not returned. */
  readonly status: string | null;
  readonly failed: boolean;
  readonly results: CallValues;
  /** The thread that made it, if the run has had several. */
  readonly thread?: number;
}

/** Output, notes and images carry the first moment at which they are so. */
export interface Output {
  readonly id: number;
  readonly moment: number;
  readonly stream: Stream;
  readonly data: Uint8Array;
}

export interface Note {
  readonly moment: number;
  readonly key: string;
  readonly value: Plain;
}

/** What the Host answered to one question. */
export interface Input {
  readonly method: string;
  readonly answer: unknown;
}
