/** Loads the bundled command line, main.cjs, with V8's cached bytecode for it if the cache is valid. */
import { closeSync, fstatSync, openSync, readFileSync, readSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { Script } from 'node:vm';
import { crc32 } from 'node:zlib';

/** V8 copies bytecode that is not aligned to 8 bytes. */
const CHECKSUM_BYTES = 8;

const beside = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

interface Bundle {
  readonly main: typeof import('./main.ts').main;
  /** Caches the bytecode of the functions that have run so far. */
  saveBytecode(): void;
}

/** Reads it over `spare` if it fits, since fresh memory costs more than the reading does. */
function savedBytecode(path: string, seed: number, spare: Buffer): Buffer | undefined {
  let file: number | undefined;
  try {
    file = openSync(path, 'r');
    const saved = fstatSync(file).size <= spare.length ? spare.subarray(0, readSync(file, spare)) : readFileSync(file);
    const bytecode = saved.subarray(CHECKSUM_BYTES);
    return saved.readUInt32LE() === crc32(bytecode, seed) ? bytecode : undefined;
  } catch {
    return undefined;
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** Loading bytecode takes time too, so `run`, which is often short, has a file with only what it needs. */
export function loadBundle(command: string | undefined): Bundle {
  const [path, bytecodePath] = [beside('main.cjs'), beside(command === 'run' ? 'run.bytecode' : 'main.bytecode')];
  const buffer = readFileSync(path);
  // The build writes it in ASCII, as one function, so that it need not be decoded or wrapped.
  const source = buffer.toString('latin1');
  // V8 checks only the length of the source, so it would accept a damaged cache, or one made from other source.
  const seed = crc32(buffer, crc32(`${process.version} ${process.platform} ${process.arch}`));
  const script = new Script(source, { filename: path, cachedData: savedBytecode(bytecodePath, seed, buffer) });
  const module = { exports: {} as Pick<Bundle, 'main'> };
  script.runInThisContext()(module, createRequire(path), path);
  return {
    main: module.exports.main,
    saveBytecode() {
      const [checksum, bytecode] = [Buffer.alloc(CHECKSUM_BYTES), script.createCachedData()];
      checksum.writeUInt32LE(crc32(bytecode, seed));
      writeFileSync(bytecodePath, Buffer.concat([checksum, bytecode]));
    },
  };
}
