/**
 * Loads the chunks of the command line that a command needs, each with V8's cached bytecode for it if that is valid.
 * Memory that is touched for the first time costs more than all else here, so the rest is never read.
 */
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { Script } from 'node:vm';
import { readPartsFile, writePartsFile } from '../host/parts-file.ts';

/** The build puts here where each chunk lies in main.chunks: see scripts/chunks.js. */
declare const CHUNKS: { readonly entry: string; readonly places: Record<string, [start: number, length: number]> };

const beside = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

/** V8 would accept bytecode that was made for another processor. */
const HOST = `${process.version} ${process.platform} ${process.arch}`;
/** The host, and the part that has each chunk's bytecode. */
type BytecodeIndex = [host: string, parts: Map<string, number>];

/** Gives a function that gives a chunk's bytecode, valid until its next call. */
function savedBytecode(): (chunk: string) => Uint8Array | undefined {
  try {
    const file = openSync(beside('main.bytecode'), 'r');
    const saved = readPartsFile(() => file, fstatSync(file).size);
    const [host, parts] = (saved?.index ?? []) as BytecodeIndex;
    return (chunk) => (host === HOST && parts.has(chunk) ? saved?.read(parts.get(chunk) as number) : undefined);
  } catch {
    return () => undefined;
  }
}

export class Bundle {
  private readonly file = openSync(beside('main.chunks'), 'r');
  private readonly text = Buffer.allocUnsafeSlow(Math.max(...Object.values(CHUNKS.places).map(([, length]) => length)));
  private readonly bytecodeOf = savedBytecode();
  private readonly external = createRequire(import.meta.url);
  private readonly scripts = new Map<string, Script>();
  private readonly exports = new Map<string, unknown>();

  get main(): typeof import('./main.ts').main {
    return (this.load(CHUNKS.entry) as typeof import('./main.ts')).main;
  }

  /** Caches the bytecode of every chunk, with that of the functions that have run so far. */
  saveBytecode(): void {
    const made = Object.keys(CHUNKS.places).map((name) => [name, this.compile(name).createCachedData()] as const);
    const file = openSync(beside('main.bytecode'), 'w');
    writePartsFile(
      file,
      (add): BytecodeIndex => [HOST, new Map(made.map(([name, bytecode]) => [name, add(bytecode)]))],
    );
    closeSync(file);
  }

  private readonly load = (name: string): unknown => {
    if (!this.exports.has(name)) {
      const isChunk = name in CHUNKS.places;
      this.exports.set(
        name,
        isChunk ? this.compile(name).runInThisContext()(this.load, import.meta.url) : this.external(name),
      );
    }
    return this.exports.get(name);
  };

  private compile(name: string): Script {
    let script = this.scripts.get(name);
    if (!script) {
      const [start, length] = CHUNKS.places[name];
      const source = this.text.toString('latin1', 0, readSync(this.file, this.text, 0, length, start));
      script = new Script(source, { filename: name, cachedData: this.bytecodeOf(name) as Buffer | undefined });
      this.scripts.set(name, script);
    }
    return script;
  }
}
