/** Loads the bundled command line, main.cjs, with V8's cached bytecode for it if the cache is valid. */
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { Script } from 'node:vm';
import { crc32 } from 'node:zlib';

const CHECKSUM_BYTES = 4;

const beside = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

interface Bundle {
  readonly main: typeof import('./main.ts').main;
  /** Caches the bytecode of the functions that have run so far. */
  saveBytecode(): void;
}

/** Loading bytecode takes time too, so `run`, which is often short, has a file with only what it needs. */
export function loadBundle(command: string | undefined): Bundle {
  const [path, bytecodePath] = [beside('main.cjs'), beside(command === 'run' ? 'run.bytecode' : 'main.bytecode')];
  const source = readFileSync(path);
  // V8 checks only the length of the source, so it would accept a damaged cache, or one made from other source.
  const checksumOf = (bytecode: Buffer): number =>
    crc32(bytecode, crc32(source, crc32(`${process.version} ${process.platform} ${process.arch}`)));
  let cachedData: Buffer | undefined;
  try {
    const saved = readFileSync(bytecodePath);
    const bytecode = saved.subarray(CHECKSUM_BYTES);
    if (saved.readUInt32LE() === checksumOf(bytecode)) cachedData = bytecode;
  } catch {
    // The source is compiled instead.
  }

  // The build writes it in ASCII, as one function, so that it need not be decoded or copied.
  const script = new Script(source.toString('latin1'), { filename: path, cachedData });
  const module = { exports: {} as Pick<Bundle, 'main'> };
  script.runInThisContext()(module, createRequire(path), path);
  return {
    main: module.exports.main,
    saveBytecode() {
      const [checksum, bytecode] = [Buffer.alloc(CHECKSUM_BYTES), script.createCachedData()];
      checksum.writeUInt32LE(checksumOf(bytecode));
      writeFileSync(bytecodePath, Buffer.concat([checksum, bytecode]));
    },
  };
}
