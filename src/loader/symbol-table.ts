import type { Image } from '../engine/guest.ts';
import { ReskiError } from '../errors.ts';
import { hex, u64 } from '../numbers.ts';
import { type LineRow, readLines } from './dwarf-lines.ts';
import { type ImageSymbol, indexAtOrBelow, readSymbols } from './symbols.ts';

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
  lines(): readonly LineRow[];
}

function contentsOf(image: Image): Contents {
  const { file, bias } = image;
  const placed = <Item extends { address: bigint }>(item: Item): Item => ({
    ...item,
    address: u64(item.address + bias),
  });
  return {
    image,
    symbols: lazily(() => readSymbols(file).map((symbol) => ({ ...placed(symbol), limit: u64(symbol.limit + bias) }))),
    lines: lazily(() => readLines(file).map(placed)),
  };
}

/** The symbols and source lines of the images in memory. All addresses are the guest's. */
export class SymbolTable {
  readonly #contents: readonly Contents[];
  #byName: Map<string, ImageSymbol> | undefined;

  /** What `earlier` has already read of the same images is not read again. */
  constructor(images: readonly Image[], earlier?: SymbolTable) {
    const known = earlier ? earlier.#contents : [];
    this.#contents = images.map((image) => known.find((each) => each.image === image) ?? contentsOf(image));
  }

  symbols(): ImageSymbol[] {
    return this.#contents.flatMap((each) => each.symbols());
  }

  /** Where several have the name: the one in the earliest image, and there a global before a local one. */
  lookup(name: string): ImageSymbol | undefined {
    this.#byName ??= new Map(
      this.#contents
        .toReversed()
        .flatMap((each) => each.symbols().toSorted((a, b) => Number(a.global) - Number(b.global)))
        .map((symbol) => [symbol.name, symbol]),
    );
    return this.#byName.get(name);
  }

  /** The nearest symbol at or below `address`, unless it is known to end before it. */
  at(address: bigint): { symbol: ImageSymbol; offset: bigint } | undefined {
    const symbols = this.#holding(address)?.symbols() ?? [];
    const symbol: ImageSymbol | undefined = symbols[indexAtOrBelow(symbols, address)];
    return symbol && address < symbol.limit ? { symbol, offset: address - symbol.address } : undefined;
  }

  /** `sort`, `sort+0x24`, `Shell.efi+0x1234` where there is no symbol, and the bare address outside any image. */
  describe(address: bigint): string {
    const found = this.at(address);
    if (found) return found.offset ? `${found.symbol.name}+${hex(found.offset)}` : found.symbol.name;
    const image = this.#holding(address)?.image;
    return image ? `${image.name}+${hex(address - image.base)}` : hex(address);
  }

  /** The row that covers the instruction at `address`. */
  lineAt(address: bigint): LineRow | undefined {
    const rows = this.#holding(address)?.lines() ?? [];
    const row: LineRow | undefined = rows[indexAtOrBelow(rows, address)];
    return row?.line ? row : undefined;
  }

  /** The first instruction of a line, or of the next line that has any. `file` is a path or the end of one. */
  findLine(file: string, line: number): LineRow | undefined {
    let best: LineRow | undefined;
    for (const row of this.#contents.flatMap((each) => each.lines())) {
      if (row.line < Math.max(line, 1) || (best && row.line >= best.line)) continue;
      if (row.file === file || row.file.endsWith(`/${file}`)) best = row;
    }
    return best;
  }

  /** An image's range can have holes, as between a Linux program's code and data, so the innermost one wins. */
  #holding(address: bigint): Contents | undefined {
    let found: Contents | undefined;
    for (const each of this.#contents) {
      const { base, size } = each.image;
      if (base <= address && address < base + size && (!found || base >= found.image.base)) found = each;
    }
    return found;
  }
}
