import { lowHalf } from '../../../numbers.ts';
import { decodeBundle } from '../../isa/decoder.ts';
import type { Form, Instruction } from '../../isa/instruction.ts';
import type { Memory } from '../../memory/memory.ts';
import { FRAME_SIZES } from '../../ops/frame.ts';
import type { Semantics } from '../../semantics/family.ts';
import { semanticsOf } from '../../semantics/index.ts';
import { CFM } from '../../state/layout.ts';
import type { State } from '../../state/state.ts';

/** Addresses from `start` up to `end`, whose bundles lie `offset` lower in physical memory. */
export interface CodeWindow {
  readonly start: bigint;
  readonly end: bigint;
  readonly offset: bigint;
  /** For a page that a system fetches from with translation on: its `windowKey`. */
  readonly key?: bigint;
  /** Tells apart, in the jump cache, the address spaces of a program that have different code. Below CODE_TAGS. */
  readonly tag?: number;
}

export const CODE_TAGS = 32;

export const ALL_PHYSICAL: CodeWindow = { start: 0n, end: 1n << 64n, offset: 0n };

const GONE = -1;
const NONE: readonly never[] = [];
const SIZES = Number(FRAME_SIZES);

/** Gives an instruction's meaning with operations added, or as it is. */
export type Instrument = (instruction: Instruction, semantics: Semantics) => Semantics;

export interface Decoded {
  readonly instructions: readonly Instruction[];
  readonly semantics: readonly Semantics[];
}

/** How control has come to a bundle, if not from the last. A `detour` finishes what translated code stopped in. */
export type Arrival = 'direct' | 'detour' | undefined;

/** A way into a region: what the jump cache holds for a bundle in one mode. */
export interface Entry {
  readonly mode: number;
  readonly region: number;
  readonly index: number;
}

/** Where a bundle's baseline code for one mode lies. */
export interface Assembly {
  readonly mode: number;
  readonly place: number;
  /** That for another mode. */
  readonly other: Assembly | undefined;
}

/** A bundle that has been executed, with what has been seen of it. */
export class Code {
  /** How near it is to becoming the root of a region, in arrivals in the interpreter. */
  heat = 0;
  /** The cache's epoch when memory was last known to hold this bundle, or GONE. */
  epoch: number;
  /** The bundle that follows it, and the last that it branched to. Either may be stale. */
  next: Code | undefined;
  taken: Code | undefined;
  /** Where its indirect branches have gone. */
  targets: Set<bigint> | undefined;
  /** The sizes in CFM when it has been executed, or -1 if they have differed; and whether registers were ever rotated. */
  frameSizes: number | undefined;
  rotated = false;
  /** Whether stopping here for a TLB miss has proved too costly, and whether a fast path has given up here. */
  missesOften = false;
  givesUp = false;
  /** The numbers of the regions that have it, and its ways into them, one for each mode. */
  regions: readonly number[] = NONE;
  entries: readonly Entry[] = NONE;
  baseline: Assembly | undefined;
  /** If it has an `offset`: the next such bundle whose physical address has the same key. */
  otherMoved: Code | undefined;
  private kept: Decoded | undefined;

  constructor(
    readonly address: bigint,
    /** How far its address is above its place in physical memory. */
    readonly offset: bigint,
    /** Where its bytes are in the WebAssembly memory. */
    readonly place: number,
    private readonly cache: CodeCache,
    /** The next bundle whose address has the same key. */
    public other: Code | undefined,
  ) {
    this.epoch = cache.epoch;
  }

  /** Whether memory no longer holds it. */
  isStale(): boolean {
    return this.epoch !== this.cache.epoch && !this.cache.confirm(this);
  }

  get instructions(): readonly Instruction[] {
    this.kept ??= this.decode();
    return this.kept.instructions;
  }

  get semantics(): readonly Semantics[] {
    this.kept ??= this.decode();
    return this.kept.semantics;
  }

  /** Does not keep the result. Most bundles are decoded just once, and keeping them would burden the collector. */
  decode(): Decoded {
    return this.kept ?? this.cache.decode(this);
  }

  entryFor(mode: number): Entry | undefined {
    return this.entries.length > 0 ? this.entries.find((entry) => entry.mode === mode) : undefined;
  }

  /** The place of its baseline code. */
  baselineFor(mode: number): number | undefined {
    let found = this.baseline;
    while (found && found.mode !== mode) found = found.other;
    return found?.place;
  }

  /** It is decoded again if it is needed again. */
  release(): void {
    this.kept = undefined;
  }

  /** To be called when it is about to be executed. */
  noteFrame({ view }: State): void {
    const low = view.getInt32(CFM, true);
    this.noteFrames(low & SIZES, (low & ~SIZES) !== 0 || view.getInt32(CFM + 4, true) !== 0);
  }

  noteFrames(sizes: number, rotated: boolean): void {
    this.frameSizes = (this.frameSizes ?? sizes) === sizes ? sizes : -1;
    this.rotated ||= rotated;
  }
}

/** A map finds a small integer several times as quickly as a bigint. Addresses 4 GiB apart share a key. */
const keyOf = (address: bigint): number => lowHalf(address) >> 4;

/** Gives a function that looks up an instruction's semantics, and works out those of each form once. */
export function semanticsCache(): (instruction: Instruction) => Semantics {
  const known = new Map<Form, Semantics>();
  return ({ form }) => {
    if (!known.has(form)) known.set(form, semanticsOf(form));
    return known.get(form) as Semantics;
  };
}

/** The bundles that have been executed, by address. */
export class CodeCache {
  /** Goes up when memory is restored. Bundles that a seek does not come to are kept, for a later seek that does. */
  epoch = 0;
  /** How many bundles it has been given. */
  added = 0;
  private readonly bundles = new Map<number, Code>();
  /** The bundles whose virtual address differs from their physical one, by the latter. */
  private readonly moved = new Map<number, Code>();
  instrument: Instrument | undefined;
  private readonly semanticsOf = semanticsCache();

  constructor(
    private readonly state: State,
    private readonly memory: Pick<Memory, 'fetch' | 'fetchAll' | 'lacks' | 'frameOfCode'>,
  ) {}

  known(address: bigint, offset: bigint): Code | undefined {
    const code = this.find(address, offset);
    return code?.isStale() ? undefined : code;
  }

  /** Whether memory still holds it after a restore. Touching its page makes the memory report it if it has changed. */
  confirm(code: Code): boolean {
    const mapped = !this.memory.lacks(code.address - code.offset);
    if (mapped && code.epoch !== GONE) code.epoch = this.epoch;
    return code.epoch === this.epoch;
  }

  /** Where a page of code is in the WebAssembly memory, if it is mapped. */
  frameOf(physical: bigint): number | undefined {
    return this.memory.frameOfCode(physical);
  }

  /** Has memory report changes to bundles of a page that have translations but no Code yet. */
  guard(physicalPage: bigint, offsets: readonly number[]): void {
    this.memory.fetchAll(physicalPage, offsets);
  }

  /** Every bundle that has had this address. */
  all(address: bigint): Code[] {
    return this.sharing(keyOf(address)).filter((code) => code.address === address);
  }

  at(address: bigint, offset: bigint): Code {
    let code = this.known(address, offset);
    if (!code) {
      const [key, physical] = [keyOf(address), address - offset];
      code = new Code(address, offset, this.memory.fetch(physical), this, this.bundles.get(key));
      this.bundles.set(key, code);
      this.added++;
      if (offset !== 0n) this.addMoved(code, keyOf(physical));
    }
    return code;
  }

  decode({ address, place }: Code): Decoded {
    const { instructions } = decodeBundle(this.state.bytes, address, place);
    return {
      instructions,
      semantics: instructions.map((i) => this.instrument?.(i, this.semanticsOf(i)) ?? this.semanticsOf(i)),
    };
  }

  /** Gives the bundles that lie at this place. */
  forget(physical: bigint): Code[] {
    const [gone, movedKey]: [Code[], number] = [[], keyOf(physical)];
    let next = this.moved.get(movedKey);
    this.moved.delete(movedKey);
    for (let code = next; code; code = next) {
      next = code.otherMoved;
      if (code.address - code.offset === physical) gone.push(code);
      else this.addMoved(code, movedKey);
    }
    const unmoved = this.find(physical, 0n);
    if (unmoved) gone.push(unmoved);
    for (const code of gone) {
      const key = keyOf(code.address);
      const before = this.sharing(key).find(({ other }) => other === code);
      if (before) before.other = code.other;
      else if (code.other) this.bundles.set(key, code.other);
      else this.bundles.delete(key);
      code.epoch = GONE;
    }
    return gone;
  }

  private addMoved(code: Code, key: number): void {
    code.otherMoved = this.moved.get(key);
    this.moved.set(key, code);
  }

  private find(address: bigint, offset: bigint): Code | undefined {
    let code = this.bundles.get(keyOf(address));
    while (code && (code.address !== address || code.offset !== offset)) code = code.other;
    return code;
  }

  private sharing(key: number): Code[] {
    const found: Code[] = [];
    for (let code = this.bundles.get(key); code; code = code.other) found.push(code);
    return found;
  }
}
