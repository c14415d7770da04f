/** The map file of Microsoft's linker, which is how Ski is given the symbols of a ROM. */
import type { ImageSymbol } from './symbols.ts';

const PUBLIC = /^\s*([\da-f]{4}):([\da-f]{4,8})\s+(?:(?:Abs|Imp|Res)\s+)?([\w$@?.]{1,255})/gim;
const PARAGRAPH = 16n;
/** A map says nothing of sizes, so only the end of its image limits a symbol. */
const NO_LIMIT = 1n << 33n;

/** Each is at an offset from the start of the ROM. A map lists them twice, by name and by value. */
export function readMapFile(file: Uint8Array): ImageSymbol[] {
  const symbols = new Map<string, ImageSymbol>();
  for (const [, segment, offset, name] of Buffer.from(file).toString('latin1').matchAll(PUBLIC)) {
    const address = BigInt(`0x${segment}`) * PARAGRAPH + BigInt(`0x${offset}`);
    symbols.set(name, { name, address, size: 0n, kind: 'code', global: true, limit: NO_LIMIT });
  }
  return [...symbols.values()];
}
