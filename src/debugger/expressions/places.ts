/** Code by name. A name or a line can have several places, and gain more as libraries are loaded. */
import { BUNDLE_SIZE, ipOf } from '../../engine/architecture.ts';
import type { Image } from '../../engine/guest.ts';
import { ReskiError } from '../../errors.ts';
import type { SymbolTable } from '../../loader/symbol-table.ts';
import { alignDown, hex } from '../../numbers.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import { holdsByteCode } from './byte-code.ts';
import { namesOfImage } from './expression.ts';
import { type Context, registerIn, symbolsOf, valueOfText } from './scope.ts';
import { quoted, suggestion } from './suggestions.ts';

const SLOT_SIZE = 4;
const LAST_SLOT = 2;

/** Gives the addresses in one image. */
type Resolver = (symbols: SymbolTable, image: Image) => readonly bigint[];

/** A long instruction fills two slots, and is at the first. */
function instructionAt(timeline: Timeline, address: bigint): bigint {
  const { view } = timeline;
  if (holdsByteCode(view, timeline.symbolsOf(timeline.everyImage()), address)) return alignDown(address, 2n);
  const bundle = alignDown(address, BigInt(BUNDLE_SIZE));
  const slot = Math.floor(Number(address - bundle) / SLOT_SIZE);
  if (slot > LAST_SLOT) throw new ReskiError('Illegal slot field in breakpoint address');
  const count = view.bundleAt(bundle)?.instructions.length ?? Infinity;
  return ipOf(bundle, Math.min(slot, count - 1));
}

export class CodePlaces {
  private readonly byImage = new WeakMap<Image, readonly bigint[]>();

  /** `fixed` is an address that counts whatever is loaded there. */
  constructor(
    readonly text: string,
    private readonly resolve: Resolver,
    private readonly fixed?: bigint,
  ) {}

  /** In every image that the timeline has loaded so far. */
  addresses(timeline: Timeline): bigint[] {
    if (this.fixed !== undefined) return [this.fixed];
    return [...new Set(timeline.everyImage().flatMap((image) => this.inImage(timeline, image)))];
  }

  /** Whether an instruction is one of the places, given the images that are in memory at a moment. */
  holds(timeline: Timeline, moment: number, ip: bigint): boolean {
    if (this.fixed !== undefined) return ip === this.fixed;
    const image = timeline.symbols(moment).imageAt(ip);
    return image !== undefined && this.inImage(timeline, image).includes(ip);
  }

  private inImage(timeline: Timeline, image: Image): readonly bigint[] {
    let addresses = this.byImage.get(image);
    if (!addresses) {
      const symbols = timeline.symbolsOf([image]);
      addresses = this.resolve(symbols, image).map((address) => instructionAt(timeline, address));
      this.byImage.set(image, addresses);
    }
    return addresses;
  }
}

export const fixedPlace = (ip: bigint): CodePlaces => new CodePlaces(hex(ip), () => [], ip);

/** Whether the program may yet load code: an EFI program, or a Linux one that has a dynamic linker. */
function mayLoadMore({ live, outcome, info, trace }: Timeline): boolean {
  return !!live && !outcome && (info.kind === 'efi' || (info.kind === 'linux' && trace.images().length > 1));
}

function resolverFor(timeline: Timeline, text: string): Resolver | undefined {
  const [, file, line] = /^(?!phys:)(.+):(\d+)$/.exec(text) ?? [];
  if (file) return (symbols) => symbols.findLines(file, Number(line));
  const [, name, prefix, digits = '0'] = /^([\p{L}_./\\][^+*()]*)(?:\+(0x)?([\da-f]+))?$/iu.exec(text) ?? [];
  if (!name || registerIn(timeline, name)) return undefined;
  const offset = BigInt(`0x${digits}`);
  const found = timeline.symbolsOf(timeline.everyImage()).lookupAll(name);
  const inCode = ({ kind }: { kind: string }): boolean => kind === 'code';
  if (found.length > 0 && !found.some(inCode)) return undefined;
  const isImage = prefix !== undefined && found.length === 0;
  const plausible = /^[\p{L}_][\p{L}\p{N}_.$]*(@plt)?$/u.test(name) && !/^[\da-f]+$/i.test(name);
  if (found.length === 0 && !plausible && !(isImage && timeline.everyImage().flatMap(namesOfImage).includes(name)))
    return undefined;
  return (symbols, image) => {
    if (isImage && namesOfImage(image).includes(name)) return [image.base + offset];
    return symbols.lookupAll(name).flatMap((symbol) => (inCode(symbol) ? symbol.address + offset : []));
  };
}

/**
 * `FILE:LINE`, a function or an image with an optional offset, or else an expression. With `warn`, a name that has no
 * place yet is accepted where more code may be loaded.
 */
export function parseCodePlaces(context: Context, text: string, warn?: (message: string) => void): CodePlaces {
  const { timeline } = context;
  const resolver = resolverFor(timeline, text);
  const places = resolver && new CodePlaces(text, resolver);
  if (places?.addresses(timeline).length) return places;
  const isLine = /:\d+$/.test(text) && places;
  if (places && warn && mayLoadMore(timeline)) {
    const names = symbolsOf(timeline)
      .symbols()
      .map(({ name }) => name);
    warn(`No code is known for ${quoted(text)} yet, so this waits for it to be loaded${suggestion(text, names)}`);
    return places;
  }
  if (isLine) throw new ReskiError(`no code is known for ${text}`);
  return fixedPlace(instructionAt(timeline, valueOfText(context, text)));
}
