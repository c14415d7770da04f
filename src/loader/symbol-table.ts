import type { Image } from '../engine/guest.ts';
import { ReskiError } from '../errors.ts';
import { once } from '../lazy.ts';
import { alignDown, alignUp, hex, u64 } from '../numbers.ts';
import { DebugInfo } from './dwarf/debug-info.ts';
import type { LineRow } from './dwarf/line-program.ts';
import { isElf, parseElf } from './elf.ts';
import { readObjectFile } from './object-file.ts';
import { compareAddresses, type ImageSymbol, indexAtOrBelow, readSymbols } from './symbols.ts';

/** A segment's first and last page of this size count as part of its image. */
const SEGMENT_ALIGNMENT = 1n << 14n;

interface Range {
  readonly start: bigint;
  readonly end: bigint;
}

const isWithin = (ranges: readonly Range[], address: bigint): boolean =>
  ranges.some(({ start, end }) => start <= address && address < end);

/** Reads when first asked. A program whose symbols are damaged can still be debugged, without them. */
function lazily<Item>(read: () => Item[]): () => readonly Item[] {
  let items: Item[] | undefined;
  return () => {
    try {
      items ??= read();
    } catch (error) {
      if (!(error instanceof ReskiError)) throw error;
      items = [];
    }
    return items;
  };
}

/** What an image's file says, at the addresses where the image is. */
interface Contents {
  readonly image: Image;
  symbols(): readonly ImageSymbol[];
  /** Globals first. */
  named(name: string): readonly ImageSymbol[];
  gaps(): readonly Range[];
  codeSections(): readonly Range[];
  debug(): DebugInfo;
}

function groupedByName(symbols: readonly ImageSymbol[]): Map<string, ImageSymbol[]> {
  const byName = new Map<string, ImageSymbol[]>();
  for (const symbol of symbols.toSorted((a, b) => Number(b.global) - Number(a.global))) {
    if (!byName.get(symbol.name)?.push(symbol)) byName.set(symbol.name, [symbol]);
  }
  return byName;
}

function contentsOf(image: Image): Contents {
  const { file, bias } = image;
  const placed = <Item extends { address: bigint }>(item: Item): Item => ({
    ...item,
    address: u64(item.address + bias),
  });
  const symbols = lazily(() => readSymbols(file).map((each) => ({ ...placed(each), limit: u64(each.limit + bias) })));
  let byName: Map<string, ImageSymbol[]> | undefined;
  return {
    image,
    symbols,
    named(name) {
      byName ??= groupedByName(symbols());
      return byName.get(name) ?? [];
    },
    gaps: lazily(() => gapsIn(image)),
    codeSections: lazily(() =>
      readObjectFile(file).sections.flatMap(({ executable, address, size }) =>
        executable ? { start: u64(address + bias), end: u64(address + size + bias) } : [],
      ),
    ),
    debug: once(() => new DebugInfo(file, bias)),
  };
}

/** The stretches between an ELF file's segments. A Linux program's code and data are a whole region apart. */
function gapsIn({ file, bias }: Image): Range[] {
  const segments = isElf(file) ? parseElf(file).segments.toSorted(compareAddresses) : [];
  return segments.slice(1).map(({ address }, n) => ({
    start: u64(alignUp(segments[n].address + segments[n].size, SEGMENT_ALIGNMENT) + bias),
    end: u64(alignDown(address, SEGMENT_ALIGNMENT) + bias),
  }));
}

/** The symbols and source lines of the images in memory. All addresses are the guest's. */
export class SymbolTable {
  readonly #contents: readonly Contents[];
  readonly #cache: WeakMap<Image, Contents>;
  readonly #given: readonly ImageSymbol[];

  /** What `earlier` has read of any image is not read again. The user's `given` symbols hide the images' own. */
  constructor(images: readonly Image[], earlier?: SymbolTable, given: readonly ImageSymbol[] = []) {
    this.#cache = earlier ? earlier.#cache : new WeakMap();
    for (const image of images) if (!this.#cache.has(image)) this.#cache.set(image, contentsOf(image));
    this.#contents = images.map((image) => this.#cache.get(image) as Contents);
    this.#given = given.toSorted(compareAddresses);
  }

  symbols(): ImageSymbol[] {
    return [...this.#given, ...this.#contents.flatMap((each) => each.symbols())];
  }

  /** One for each address, in the order of the images. */
  lookupAll(name: string): ImageSymbol[] {
    const all = [
      ...this.#given.filter((each) => each.name === name),
      ...this.#contents.flatMap((each) => each.named(name)),
    ];
    return all.filter(({ address }, n) => all.findIndex((each) => each.address === address) === n);
  }

  /** Where several have the name: the first image's, else the first global one, so never a library's private copy. */
  lookup(name: string): ImageSymbol | undefined {
    const all = this.lookupAll(name);
    const own = this.#contents[0]?.named(name) ?? [];
    return all.find((each) => each.global || own.includes(each)) ?? all[0];
  }

  /** The nearest symbol at or below `address`, unless it is known to end before it. */
  at(address: bigint): { symbol: ImageSymbol; offset: bigint } | undefined {
    const covering = (symbols: readonly ImageSymbol[]): ImageSymbol | undefined => {
      const symbol: ImageSymbol | undefined = symbols[indexAtOrBelow(symbols, address)];
      return symbol && address < symbol.limit ? symbol : undefined;
    };
    const symbol = covering(this.#given) ?? covering(this.#holding(address)?.symbols() ?? []);
    return symbol && { symbol, offset: address - symbol.address };
  }

  imageAt(address: bigint): Image | undefined {
    return this.#holding(address)?.image;
  }

  isCode(address: bigint): boolean {
    return isWithin(this.#holding(address)?.codeSections() ?? [], address);
  }

  /** `sort`, `sort+0x24`, `Shell.efi+0x1234` where there is no symbol, and the bare address outside any image. */
  describe(address: bigint): string {
    const found = this.at(address);
    if (found) return found.offset ? `${found.symbol.name}+${hex(found.offset)}` : found.symbol.name;
    const image = this.imageAt(address);
    return image ? `${image.name}+${hex(address - image.base)}` : hex(address);
  }

  debugAt(address: bigint): DebugInfo | undefined {
    return this.#holding(address)?.debug();
  }

  /** One for each image, in their order. */
  debugInfos(): DebugInfo[] {
    return this.#contents.map((each) => each.debug());
  }

  /** The row that covers the instruction at `address`. */
  lineAt(address: bigint): LineRow | undefined {
    return this.debugAt(address)?.lineAt(address);
  }

  /**
   * The first instruction of a line in each function and each inlined call that has it. A line with no code stands for
   * the next that has some. `file` is a path or the end of one.
   */
  findLines(file: string, line: number): bigint[] {
    const rows = this.debugInfos().flatMap((debug) => [...debug.statementsOf(file)].filter((row) => row.line >= line));
    const nearest = rows.reduce((least, row) => Math.min(least, row.line), Infinity);
    const firsts = new Map<unknown, bigint>();
    for (const { address } of rows.filter((row) => row.line === nearest)) {
      const copy = this.debugAt(address)?.scopeAt(address)?.function ?? this.at(address)?.symbol;
      if (!firsts.has(copy)) firsts.set(copy, address);
    }
    return [...firsts.values()];
  }

  /** Where images overlap, the innermost one wins. */
  #holding(address: bigint): Contents | undefined {
    let found: Contents | undefined;
    for (const each of this.#contents) {
      const { base, size } = each.image;
      if (address < base || address >= base + size || (found && base < found.image.base)) continue;
      if (!isWithin(each.gaps(), address)) found = each;
    }
    return found;
  }
}
