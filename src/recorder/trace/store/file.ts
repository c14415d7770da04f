import { realpathSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import Database from 'better-sqlite3';
import { ReskiError } from '../../../errors.ts';
import { explain } from '../../../host/explain.ts';
import { kindOfFile } from '../../../host/file-kind.ts';
import { Damage } from '../format/codec.ts';
import { compact, isWorthCompacting } from '../format/compact.ts';
import { APPLICATION_ID, CALLS_VIEW, FORMAT_VERSION, SCHEMA } from '../format/schema.ts';
import { type Draft, discardDraft, publishDraft } from './draft.ts';
import { NEEDS_RECOVERY, openReadOnly, recover } from './recovery.ts';
import { checkSeal, SEAL_SCHEMA, seal } from './seal.ts';
import { openDatabase } from './sqlite.ts';
import { endLog, endLogIfUnused, startLog, usesLog, WRITER_SETTINGS } from './write-ahead-log.ts';

const START_WRITING = `${WRITER_SETTINGS}; BEGIN`;
/** At the end of a recording, the writer thread and brief readers get this long to close the trace. */
const CLOSING_MILLISECONDS = 500;

/** Larger pages take fewer system calls to write, but make a small trace larger, as each table has at least one. */
const PAGE_SIZE = 'PRAGMA page_size = 16384';

/** A recorder waits this long for another program's query, where a reader gives up after SQLite's five seconds. */
const WRITER = { timeout: 120_000 };
/** A view of its own, a trigger, a virtual table or a computed column could keep a query running for ever. */
const FIND_EXECUTABLE_SCHEMA = [
  `SELECT 1 FROM sqlite_schema WHERE (type NOT IN ('table', 'index') OR NOT rootpage) AND sql IS NOT '${CALLS_VIEW}'`,
  "SELECT 1 FROM sqlite_schema AS s, pragma_table_xinfo(s.name) WHERE s.type = 'table' AND hidden",
];

type Parameters = readonly (string | number | Uint8Array | null)[];

/** What another thread needs to find the same file. */
export interface FileLocation {
  readonly path: string;
  readonly absolute: string;
  readonly inode: bigint | undefined;
}

const inodeOf = (path: string): bigint | undefined => statSync(path, { bigint: true, throwIfNoEntry: false })?.ino;

/** The SQLite file. Whatever goes wrong inside it comes out as one line that names it. */
export class TraceFile {
  /** Unknown for a draft and for a temporary trace. */
  location: FileLocation | undefined;
  /** Called before the file is read or closed, by which time rows that are with another thread must be in it. */
  beforeNextUse: (() => void) | undefined;
  /** How often it has been read. */
  reads = 0;
  private readonly statements = new Map<string, Database.Statement>();
  private joined = false;
  private lock: 'wanted' | 'held' | undefined;
  private writeFailure: unknown;
  private discardCopy: (() => void) | undefined;

  private constructor(
    private database: Database.Database,
    /** Empty for a temporary trace. */
    readonly path: string,
    private draft = '',
  ) {}

  /** It stays a draft until `keep`. */
  static create({ path, draft }: Draft): TraceFile {
    const file = new TraceFile(openDatabase(draft), path, draft);
    const marks = `PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${FORMAT_VERSION}`;
    return file.setUp(() => file.exec(`${PAGE_SIZE}; ${START_WRITING}; ${marks}; ${SEAL_SCHEMA}; ${SCHEMA}`));
  }

  static open(path: string, writable = false): TraceFile {
    if (kindOfFile(path) !== 'trace') throw new ReskiError(`${path} is not a reski trace`);
    const real = explain(`cannot read ${path}`, () => realpathSync(path));
    const file = new TraceFile(openReadOnly(real), path);
    file.location = { path, absolute: real, inode: inodeOf(real) };
    return file.setUp(() => {
      file.checkFormat();
      if (!writable) return;
      if (file.database.name !== real) throw new ReskiError(`cannot write ${path}: it is read-only`);
      file.use(openDatabase(real, WRITER));
    });
  }

  /** A second connection to a trace that is being recorded. The two must take turns, from commit to commit. */
  static join({ path, absolute, inode }: FileLocation): TraceFile {
    const file = new TraceFile(openDatabase(absolute, { ...WRITER, fileMustExist: true }), path);
    file.joined = true;
    return file.setUp(() => {
      if (inodeOf(absolute) !== inode) throw new ReskiError(`${path} has been replaced`);
      file.exec(START_WRITING);
    });
  }

  get version(): number {
    return this.pragma('user_version');
  }

  /** As this connection sees it. */
  get size(): number {
    return (this.peek<number>('PRAGMA page_count') ?? 0) * (this.peek<number>('PRAGMA page_size') ?? 0);
  }

  /** One value, for the writer itself: unlike `get`, this does not count as a read or call `beforeNextUse`. */
  peek<T>(sql: string): T | undefined {
    return this.guard(() => this.prepared(sql).pluck().get() as T | undefined);
  }

  all<T>(sql: string, ...parameters: Parameters): T[] {
    return this.read(() => this.prepared(sql).all(parameters) as T[]);
  }

  get<T>(sql: string, ...parameters: Parameters): T | undefined {
    return this.read(() => this.prepared(sql).get(parameters) as T | undefined);
  }

  /** Gives the id of the row inserted. */
  run(sql: string, ...parameters: Parameters): number {
    return this.write(() => Number(this.prepared(sql).run(parameters).lastInsertRowid));
  }

  exec(sql: string): void {
    this.write(() => this.database.exec(sql));
  }

  /** Locking the file takes several times as long as a small query. The reads of one short operation can share a lock. */
  sharingLock<T>(operation: () => T): T {
    this.lock = 'wanted';
    try {
      return operation();
    } finally {
      if ((this.lock as string) === 'held' && this.database.inTransaction) this.prepared('COMMIT').run();
      this.lock = undefined;
    }
  }

  /** Runs something that reads or writes this file. */
  guard<T>(operation: () => T): T {
    try {
      return operation();
    } catch (error) {
      const name = this.path || 'the temporary trace';
      const sqlite = error instanceof Database.SqliteError;
      if (sqlite && /^SQLITE_(FULL|IOERR_WRITE)/.test(error.code))
        throw new ReskiError(`cannot write ${name}: ${error.message}`);
      if (sqlite && /^SQLITE_(IOERR|BUSY|READONLY|CANTOPEN)/.test(error.code)) {
        throw new ReskiError(`cannot use ${name}: ${error.message}`);
      }
      if (sqlite || error instanceof Damage || error instanceof SyntaxError) {
        throw new ReskiError(`${name} is damaged: ${error.message}`);
      }
      throw error;
    }
  }

  damaged(why: string): never {
    return this.guard(() => {
      throw new Damage(why);
    });
  }

  keep(): void {
    if (!this.draft) return;
    this.exec('COMMIT');
    const cache = this.peek<number>('PRAGMA cache_size');
    this.write(() => startLog(this.database));
    this.database.close();
    publishDraft({ path: this.path, draft: this.draft });
    this.draft = '';
    const absolute = resolve(this.path);
    this.use(openDatabase(absolute, WRITER));
    this.location = { path: this.path, absolute, inode: inodeOf(absolute) };
    // A reader that came and went just now would have ended the log.
    this.write(() => startLog(this.database));
    this.exec(`PRAGMA cache_size = ${cache}; ${START_WRITING}`);
  }

  /** After the last commit of a recording. */
  compact(instructions: number): void {
    try {
      if (this.path && isWorthCompacting(this.size, instructions)) compact(this.database);
    } catch (error) {
      // With no room to rewrite it, it stays as it is.
      if (!(error instanceof Database.SqliteError)) throw error;
    }
  }

  close(): void {
    const { database } = this;
    try {
      this.beforeNextUse?.();
      if (database.open && !this.joined && !this.discardCopy) this.leaveOneFile();
    } catch {
      // With no room, no write access or no file left, the log stays or the seal is missing. Nothing is lost.
    }
    database.close();
    this.discardCopy?.();
    discardDraft(this.draft);
  }

  private leaveOneFile(): void {
    const { database, location } = this;
    // If another trace has taken the path, the log there is not ours.
    if (!location || inodeOf(location.absolute) !== location.inode || database.inTransaction) return;
    if (!database.readonly) {
      if (endLog(database, CLOSING_MILLISECONDS)) seal(database);
      else database.pragma('wal_checkpoint(PASSIVE)');
    } else if (usesLog(database)) {
      database.close();
      endLogIfUnused(location.absolute);
    }
  }

  private setUp(operation: () => void): this {
    try {
      this.guard(operation);
      return this;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  private use(database: Database.Database): void {
    this.database.close();
    this.statements.clear();
    this.database = database;
    database.pragma('trusted_schema = OFF');
  }

  /** SQLite rolls back when it cannot write. Whatever was written after that would follow a gap. */
  private write<T>(operation: () => T): T {
    if (this.writeFailure) throw this.writeFailure;
    try {
      return this.guard(operation);
    } catch (error) {
      if (error instanceof ReskiError) this.writeFailure = error;
      throw error;
    }
  }

  /** A recorder can be killed before a trace is opened, or while it is being read. */
  private read<T>(query: () => T): T {
    this.reads++;
    this.beforeNextUse?.();
    return this.guard(() => {
      try {
        if (this.lock === 'wanted' && !this.database.inTransaction) {
          this.prepared('BEGIN').run();
          this.lock = 'held';
        }
        return query();
      } catch (error) {
        if (!(error instanceof Database.SqliteError) || !NEEDS_RECOVERY.test(error.code)) throw error;
        const { database, discard } = explain(`cannot recover ${this.path}`, () => recover(this.database.name));
        this.discardCopy = discard;
        this.use(database);
        return query();
      }
    });
  }

  private checkFormat(): void {
    this.read(() => this.database.pragma('trusted_schema = OFF'));
    if (this.pragma('application_id') !== APPLICATION_ID) throw new ReskiError(`${this.path} is not a reski trace`);
    if (this.version > FORMAT_VERSION) {
      throw new ReskiError(`${this.path} has format version ${this.version}; this reski reads up to ${FORMAT_VERSION}`);
    }
    if (this.version < 1) throw new Damage('it has no format version');
    if (FIND_EXECUTABLE_SCHEMA.some((sql) => this.get(sql)))
      throw new Damage('it holds something other than tables of data');
    if (statSync(this.database.name).size % this.pragma('page_size')) throw new Damage('it is truncated');
    this.read(() => checkSeal(this.database));
  }

  private pragma(name: string): number {
    return this.read(() => this.database.pragma(name, { simple: true }) as number);
  }

  private prepared(sql: string): Database.Statement {
    const statement = this.statements.get(sql) ?? this.database.prepare(sql);
    this.statements.set(sql, statement);
    return statement;
  }
}
