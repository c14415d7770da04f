/** Names the stubs through which an ELF file calls the functions of libraries. */
import { BUNDLE_SIZE } from '../engine/architecture.ts';
import { decodeBundle } from '../engine/disassembly.ts';
import { u64 } from '../numbers.ts';
import { decodeAll, struct, u32, u64 as word } from '../struct.ts';
import { type ElfSection, parseElf } from './elf.ts';
import { SYMBOL } from './elf-format.ts';
import { nameAt } from './object-file.ts';
import type { ImageSymbol } from './symbols.ts';

const RELOCATION = struct({ address: word, type: u32, symbol: u32, addend: word });
const DYNAMIC_ENTRY = struct({ tag: word, value: word });
/** On IA-64, the value of gp. */
const DT_PLTGOT = 3n;
const [GP, STUB_REGISTER] = [1, 15];

/** The name of each function descriptor that the dynamic linker fills in, in the order of its relocations. */
function imports(sections: readonly ElfSection[]): { address: bigint; name: string }[] {
  const relocations = sections.find(({ name }) => name === '.rela.IA_64.pltoff');
  const table = relocations && sections.at(relocations.link);
  const strings = table && sections.at(table.link)?.bytes;
  if (!strings) return [];
  const symbols = decodeAll(SYMBOL, table.bytes);
  return decodeAll(RELOCATION, relocations.bytes)
    .filter(({ symbol }) => symbol > 0 && symbol < symbols.length)
    .map(({ address, symbol }) => ({ address, name: nameAt(strings, symbols[symbol].name) }));
}

/** A stub of two bundles starts by adding its descriptor's offset to gp. All before the first binds them lazily. */
export function readPltSymbols(file: Uint8Array): ImageSymbol[] {
  const { sections } = parseElf(file);
  const [plt, dynamic] = ['.plt', '.dynamic'].map((wanted) => sections.find(({ name }) => name === wanted));
  const gp = dynamic && decodeAll(DYNAMIC_ENTRY, dynamic.bytes).find(({ tag }) => tag === DT_PLTGOT)?.value;
  if (!plt || gp === undefined) return [];
  const names = new Map(imports(sections).map(({ address, name }) => [address, name]));
  const symbol = (name: string, address: bigint, size: bigint): ImageSymbol => ({
    name,
    address,
    size,
    kind: 'code',
    global: false,
    limit: address + size,
  });
  const stubs: ImageSymbol[] = [];
  for (let offset = 0; offset + BUNDLE_SIZE <= plt.bytes.length; offset += BUNDLE_SIZE) {
    const address = plt.address + BigInt(offset);
    const [{ form, r1, r3, imm }] = decodeBundle(plt.bytes, address, offset).instructions;
    const name = form.name === 'addl' && r1 === STUB_REGISTER && r3 === GP && names.get(u64(gp + imm));
    if (name) stubs.push(symbol(`${name}@plt`, address, BigInt(2 * BUNDLE_SIZE)));
  }
  return stubs.length > 0 ? [symbol('.plt', plt.address, stubs[0].address - plt.address), ...stubs] : [];
}
