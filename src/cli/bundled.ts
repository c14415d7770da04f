/** Loads the bundled command line, main.cjs, with V8's cached bytecode for it if the cache is valid. */
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { Script } from 'node:vm';
import { crc32 } from 'node:zlib';

const BUNDLE = fileURLToPath(new URL('./main.cjs', import.meta.url));
const BYTECODE = new URL('./main.bytecode', import.meta.url);
const CHECKSUM_BYTES = 4;

const source = readFileSync(BUNDLE);

/** V8 checks only the length of the source, so it would accept a damaged cache, or one made from other source. */
const checksumOf = (bytecode: Buffer): number =>
  crc32(bytecode, crc32(source, crc32(`${process.version} ${process.platform} ${process.arch}`)));

function savedBytecode(): Buffer | undefined {
  try {
    const saved = readFileSync(BYTECODE);
    const bytecode = saved.subarray(CHECKSUM_BYTES);
    return saved.readUInt32LE() === checksumOf(bytecode) ? bytecode : undefined;
  } catch {
    return undefined;
  }
}

const script = new Script(`(function (module, require, __filename) {${source}\n})`, {
  filename: BUNDLE,
  cachedData: savedBytecode(),
});
const module = { exports: {} };
script.runInThisContext()(module, createRequire(BUNDLE), BUNDLE);

export const { main } = module.exports as typeof import('./main.ts');

/** Caches the bytecode of the functions that have run so far. */
export function saveBytecode(): void {
  const [checksum, bytecode] = [Buffer.alloc(CHECKSUM_BYTES), script.createCachedData()];
  checksum.writeUInt32LE(checksumOf(bytecode));
  writeFileSync(BYTECODE, Buffer.concat([checksum, bytecode]));
}
