/** The user's cache: a bounded folder of files, any of which may be missing, damaged or being replaced. */
import * as fs from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { crc32 } from 'node:zlib';

const MAX_BYTES = 512 << 20;
/** Each save looks at every file, so there must not be many. */
const MAX_FILES = 256;
const CHECKSUM_BYTES = 8;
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
export class CacheFolder {
  /** `version` tells apart all that writes different files for one key. */
  constructor(
    private readonly folder: string,
    private readonly version: string,
    private readonly maxBytes = MAX_BYTES,
  ) {}

  load(key: string): unknown {
    let file: number | undefined;
    try {
      // Opening a named pipe must not wait for a writer.
      file = fs.openSync(`${this.stemOf(key)}.translations`, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
      const stats = fs.fstatSync(file);
      if (!stats.isFile() || !isTrusted(stats) || stats.size > this.maxBytes) return undefined;
      const bytes = fs.readFileSync(file);
      const content = bytes.subarray(CHECKSUM_BYTES);
      if (!checksumOf(content).equals(bytes.subarray(0, CHECKSUM_BYTES))) return undefined;
      const [version, savedKey, data] = deserialize(content);
      if (version !== this.version || savedKey !== key) return undefined;
      markUsed(file);
      return data;
    } catch {
      return undefined;
    } finally {
      if (file !== undefined) fs.closeSync(file);
    }
  }

  /** Replaces the file in one step. Of several processes, the last wins. */
  save(key: string, data: unknown): void {
    const stem = this.stemOf(key);
    const part = `${stem}.${process.pid}.part`;
    try {
      fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
      const file = fs.openSync(part, 'wx', 0o600);
      try {
        const content = serialize([this.version, key, data]);
        for (const bytes of [checksumOf(content), content]) fs.writeFileSync(file, bytes);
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

function checksumOf(content: Uint8Array): Buffer {
  const checksum = Buffer.alloc(CHECKSUM_BYTES);
  checksum.writeUInt32LE(content.length, checksum.writeUInt32LE(crc32(content)));
  return checksum;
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
