import { decodeBundle } from './isa/decoder.ts';
import type { Form, Instruction } from './isa/instruction.ts';
import type { Semantics } from './semantics/family.ts';
import { semanticsOf } from './semantics/index.ts';
import type { Entry, Region } from './translator/translator.ts';

/** Addresses from `start` up to `end`, whose bundles lie `offset` lower in physical memory. */
export interface CodeWindow {
  readonly start: bigint;
  readonly end: bigint;
  readonly offset: bigint;
  /** To be told the place of each tag that relies on this. */
  readonly cached?: (place: number) => void;
}

export const ALL_PHYSICAL: CodeWindow = { start: 0n, end: 1n << 64n, offset: 0n };

const NONE: readonly never[] = [];

/** A bundle that has been executed, with what the interpreter has seen of it. */
export class Code {
  /** How often control has arrived here from elsewhere, since it was last translated. */
  heat = 0;
  /** Set when memory no longer holds this bundle. */
  stale = false;
  /** The bundle that follows it, and the last that it branched to. Either may be stale. */
  next: Code | undefined;
  taken: Code | undefined;
  /** Where its indirect branches have gone. */
  targets: Set<bigint> | undefined;
  /** The sizes in CFM when it has been executed, or -1 if they have differed; and whether registers were ever rotated. */
  frameSizes: number | undefined;
  rotated = false;
  /** The translator's: the regions that have it, and its ways into translated code, one for each mode. */
  regions: readonly Region[] = NONE;
  entries: readonly Entry[] = NONE;

  constructor(
    readonly address: bigint,
    /** How far its address is above its place in physical memory. */
    readonly offset: bigint,
    readonly instructions: readonly Instruction[],
    readonly semantics: readonly Semantics[],
    /** Another bundle that has had this address. */
    public other: Code | undefined,
  ) {}
}

/** The decoded bundles, by address. */
export class CodeCache {
  private readonly bundles = new Map<bigint, Code>();
  /** By physical address, those whose own address is another. */
  private readonly moved = new Map<bigint, Code[]>();
  private readonly semantics = new Map<Form, Semantics>();

  constructor(private readonly fetch: (physical: bigint) => Uint8Array) {}

  known(address: bigint, offset: bigint): Code | undefined {
    let code = this.bundles.get(address);
    while (code && code.offset !== offset) code = code.other;
    return code;
  }

  /** Every bundle that has had this address. */
  all(address: bigint): Code[] {
    const found: Code[] = [];
    for (let code = this.bundles.get(address); code; code = code.other) found.push(code);
    return found;
  }

  at(address: bigint, offset: bigint): Code {
    let code = this.known(address, offset);
    if (!code) {
      const physical = address - offset;
      const { instructions } = decodeBundle(this.fetch(physical), address);
      const semantics = instructions.map(({ form }) => this.semanticsOf(form));
      code = new Code(address, offset, instructions, semantics, this.bundles.get(address));
      this.bundles.set(address, code);
      if (offset !== 0n) this.moved.set(physical, [...(this.moved.get(physical) ?? []), code]);
    }
    return code;
  }

  /** Gives the bundles that were decoded from this place. */
  forget(physical: bigint): Code[] {
    const gone = [this.known(physical, 0n) ?? [], this.moved.get(physical) ?? []].flat();
    this.moved.delete(physical);
    for (const code of gone) {
      code.stale = true;
      const before = this.all(code.address).find(({ other }) => other === code);
      if (before) before.other = code.other;
      else if (code.other) this.bundles.set(code.address, code.other);
      else this.bundles.delete(code.address);
    }
    return gone;
  }

  private semanticsOf(form: Form): Semantics {
    let semantics = this.semantics.get(form);
    if (!semantics) {
      semantics = semanticsOf(form);
      this.semantics.set(form, semantics);
    }
    return semantics;
  }
}

/** The form in which Ski, and so reski, names an instruction. */
export const ipOf = (address: bigint, slot: number): bigint => address + BigInt(4 * slot);
