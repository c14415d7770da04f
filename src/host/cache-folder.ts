/** The user's cache: a bounded folder of files, any of which may be missing, damaged or being replaced. */
import * as fs from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { crc32 } from 'node:zlib';
import type { AddPart, Loaded, TranslationFiles } from '../engine/translation-cache.ts';
import { readPartsFile, writePartsFile } from './parts-file.ts';

const MAX_BYTES = 512 << 20;
/** Each save looks at every file, so there must not be many. */
const MAX_FILES = 256;
const OWN_FILE = /^[0-9a-f]{8}\.(translations|\d+\.part)$/;
const WRITABLE_BY_OTHERS = 0o022;

/** Where this host keeps such things. */
export function defaultCacheFolder({ RESKI_CACHE, XDG_CACHE_HOME, LOCALAPPDATA } = process.env): string {
  if (RESKI_CACHE) return RESKI_CACHE;
  if (XDG_CACHE_HOME && isAbsolute(XDG_CACHE_HOME)) return join(XDG_CACHE_HOME, 'reski');
  if (process.platform === 'win32' && LOCALAPPDATA) return join(LOCALAPPDATA, 'reski', 'cache');
  return join(homedir(), process.platform === 'darwin' ? 'Library/Caches' : '.cache', 'reski');
}

/** The files hold code that will be run, so nobody else may have written them. */
const isTrusted = ({ uid, mode }: fs.Stats): boolean =>
  !process.getuid || (uid === process.getuid() && !(mode & WRITABLE_BY_OTHERS));

/** A cache that cannot be used costs only time, so no method reports a failure. */
export class CacheFolder implements TranslationFiles {
  /** The files that have been loaded stay open, so their parts can be read even after another run has replaced them. */
  private readonly open = new Set<{ readonly file: number }>();

  /** `version` tells apart all that writes different files for one key. */
  constructor(
    private readonly folder: string,
    private readonly version: string,
    private readonly maxBytes = MAX_BYTES,
  ) {}

  load(key: string): Loaded<unknown> | undefined {
    try {
      // Opening a named pipe must not wait for a writer.
      const file = fs.openSync(`${this.stemOf(key)}.translations`, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
      const held = { file };
      this.open.add(held);
      const stats = fs.fstatSync(file);
      if (!stats.isFile() || !isTrusted(stats) || stats.size > this.maxBytes) return undefined;
      const loaded = readPartsFile(() => (this.open.has(held) ? file : undefined), stats.size);
      const [version, savedKey, index] = (loaded?.index ?? []) as unknown[];
      if (!loaded || version !== this.version || savedKey !== key) return undefined;
      markUsed(file);
      return { index, read: loaded.read };
    } catch {
      return undefined;
    }
  }

  /** Replaces the file in one step. Of several processes, the last wins. */
  save(key: string, write: (add: AddPart) => unknown): void {
    const stem = this.stemOf(key);
    const part = `${stem}.${process.pid}.part`;
    try {
      fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
      const file = fs.openSync(part, 'wx', 0o600);
      try {
        writePartsFile(file, (add) => [this.version, key, write(add)]);
      } finally {
        fs.closeSync(file);
      }
      // Some file systems would write the new file to the disk before letting it replace another.
      remove(`${stem}.translations`);
      fs.renameSync(part, `${stem}.translations`);
      this.evict();
    } catch {
      remove(part);
    }
  }

  close(): void {
    for (const { file } of this.open) fs.closeSync(file);
    this.open.clear();
  }

  private stemOf(key: string): string {
    return join(this.folder, crc32(`${this.version} ${key}`).toString(16).padStart(8, '0'));
  }

  /** Removes the files used least recently, those that killed runs have left among them, until the rest fit. */
  private evict(): void {
    const files = fs
      .readdirSync(this.folder)
      .filter((name) => OWN_FILE.test(name))
      .map((name) => join(this.folder, name))
      .map((path) => ({ path, stats: fs.lstatSync(path, { throwIfNoEntry: false }) }))
      .sort((a, b) => (b.stats?.mtimeMs ?? 0) - (a.stats?.mtimeMs ?? 0));
    let bytes = 0;
    for (const [n, { path, stats }] of files.entries()) {
      bytes += stats?.size ?? 0;
      if (n >= MAX_FILES || bytes > this.maxBytes) remove(path);
    }
  }
}

function markUsed(file: number): void {
  try {
    fs.futimesSync(file, new Date(), new Date());
  } catch {
    // A read-only cache is still of use.
  }
}

function remove(path: string): void {
  try {
    fs.unlinkSync(path);
  } catch {
    // It has gone already, or must stay.
  }
}
