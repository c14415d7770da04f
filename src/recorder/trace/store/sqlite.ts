/**
 * Opens SQLite connections. Compiled against the headers of Node.js 24.19 or later, better-sqlite3 12 aborts the process
 * when the garbage collector frees a connection or a statement, and version 13 does not run on Node.js 20. So on those
 * hosts none is ever let go. Closing a connection still frees all of SQLite's own memory.
 */
import Database from 'better-sqlite3';

const COLLECTING_ABORTS = Number.parseInt(process.versions.node, 10) >= 24;
const retained: object[] = [];

class RetainedDatabase extends Database {
  constructor(path: string, options?: Database.Options) {
    super(path, options);
    retained.push(this);
  }

  override prepare<Parameters extends unknown[] | object, Result>(sql: string): Database.Statement<Parameters, Result> {
    const statement = super.prepare(sql);
    retained.push(statement);
    return statement as Database.Statement<Parameters, Result>;
  }

  /** The original prepares its statement out of our sight. */
  override pragma(source: string, options?: Database.PragmaOptions): unknown {
    const statement = this.prepare<[], unknown>(`PRAGMA ${source}`);
    if (!statement.reader) return statement.run();
    return options?.simple ? statement.pluck().get() : statement.all();
  }
}

export const openDatabase = (path: string, options?: Database.Options): Database.Database =>
  new (COLLECTING_ABORTS ? RetainedDatabase : Database)(path, options);
