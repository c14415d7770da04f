import { existsSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import Database from 'better-sqlite3';
import { ReskiError } from '../../errors.ts';
import { explain } from '../../host/explain.ts';
import { kindOfFile } from '../kind.ts';
import { Damage } from './codec.ts';
import { APPLICATION_ID, FORMAT_VERSION, SCHEMA } from './schema.ts';

/** Surviving a killed process takes no fsync, and a rollback journal leaves one file between commits. */
const START_WRITING = 'PRAGMA synchronous = OFF; BEGIN';

type Parameters = readonly (string | number | Uint8Array | null)[];

/** The SQLite file. Whatever goes wrong inside it comes out as one line that names it. */
export class TraceFile {
  private readonly statements = new Map<string, Database.Statement>();

  private constructor(
    private database: Database.Database,
    /** Empty for a trace that goes when it is closed. */
    readonly path: string,
    private draft = '',
  ) {}

  /** Until `keep`, the file lies beside `path`: a program that does not load must not cost the trace that was there. */
  static create(path: string, overwrite: boolean): TraceFile {
    const draft = path && `${resolve(path)}.${process.pid}.tmp`;
    if (draft) {
      explain(`cannot create ${path}`, () => {
        const existing = statSync(path, { throwIfNoEntry: false });
        if (existing && !existing.isFile()) throw new ReskiError(`${path} is not a file`);
        if (existing && !overwrite) throw new ReskiError(`${path} exists; --force overwrites it`);
        writeFileSync(draft, '');
      });
    }
    const file = new TraceFile(new Database(draft), path, draft);
    file.exec(
      `${START_WRITING}; PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${FORMAT_VERSION}; ${SCHEMA}`,
    );
    return file;
  }

  static open(path: string, writable = false): TraceFile {
    if (kindOfFile(path) !== 'trace') throw new ReskiError(`${path} is not a reski trace`);
    // A recorder killed in mid-commit leaves a journal, which only a writer can roll back.
    const readonly = !writable && !existsSync(`${path}-journal`);
    const file = new TraceFile(new Database(resolve(path), { readonly, fileMustExist: true }), path);
    try {
      file.checkFormat();
    } catch (error) {
      file.close();
      throw error;
    }
    return file;
  }

  get version(): number {
    return this.pragma('user_version');
  }

  get size(): number {
    return this.pragma('page_count') * this.pragma('page_size');
  }

  all<T>(sql: string, ...parameters: Parameters): T[] {
    return this.guard(() => this.prepared(sql).all(parameters) as T[]);
  }

  get<T>(sql: string, ...parameters: Parameters): T | undefined {
    return this.guard(() => this.prepared(sql).get(parameters) as T | undefined);
  }

  /** Gives the id of the row inserted. */
  run(sql: string, ...parameters: Parameters): number {
    return this.guard(() => Number(this.prepared(sql).run(parameters).lastInsertRowid));
  }

  exec(sql: string): void {
    this.guard(() => this.database.exec(sql));
  }

  /** Runs something that reads or writes this file. */
  guard<T>(operation: () => T): T {
    try {
      return operation();
    } catch (error) {
      const name = this.path || 'the temporary trace';
      const sqlite = error instanceof Database.SqliteError;
      if (sqlite && /^SQLITE_(FULL|IOERR|BUSY|READONLY|CANTOPEN)/.test(error.code)) {
        throw new ReskiError(`cannot use ${name}: ${error.message}`);
      }
      if (sqlite || error instanceof Damage || error instanceof SyntaxError) {
        throw new ReskiError(`${name} is damaged: ${error.message}`);
      }
      throw error;
    }
  }

  keep(): void {
    if (!this.draft) return;
    this.exec('COMMIT');
    this.database.close();
    this.statements.clear();
    explain(`cannot create ${this.path}`, () => {
      rmSync(`${this.path}-journal`, { force: true });
      renameSync(this.draft, this.path);
    });
    this.draft = '';
    this.database = new Database(resolve(this.path));
    this.exec(START_WRITING);
  }

  close(): void {
    this.database.close();
    if (this.draft) rmSync(this.draft, { force: true });
  }

  private checkFormat(): void {
    this.exec('PRAGMA trusted_schema = OFF');
    if (this.pragma('application_id') !== APPLICATION_ID) throw new ReskiError(`${this.path} is not a reski trace`);
    if (this.version > FORMAT_VERSION) {
      throw new ReskiError(`${this.path} has format version ${this.version}; this reski reads up to ${FORMAT_VERSION}`);
    }
    // A view or trigger in a table's place could keep a query running for ever.
    if (this.get("SELECT 1 FROM sqlite_schema WHERE type NOT IN ('table', 'index') OR sql LIKE 'CREATE VIRTUAL%'")) {
      throw new ReskiError(`${this.path} is damaged: it holds something other than tables`);
    }
  }

  private pragma(name: string): number {
    return this.guard(() => this.database.pragma(name, { simple: true }) as number);
  }

  private prepared(sql: string): Database.Statement {
    const statement = this.statements.get(sql) ?? this.database.prepare(sql);
    this.statements.set(sql, statement);
    return statement;
  }
}
