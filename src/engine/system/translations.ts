/** The translation registers and the translation cache of one side, data or instruction. */

import { has } from '../../revisions.ts';
import { fieldOf, maskOf } from '../isa/fields.ts';
import {
  ITIR_FIELDS,
  MEMORY_ATTRIBUTE,
  PAGE_SIZES,
  PTE_FIELDS,
  TRANSLATION_CACHE_ENTRIES,
  TRANSLATION_REGISTERS,
  WITHIN_REGION,
} from '../isa/system-fields.ts';
import { PAGE_SIZE } from '../state/layout.ts';

export type Side = 'data' | 'instruction';

/** What an insertion is given. These arrays are stored in traces as they are. */
export type Insertion = readonly [address: bigint, rid: bigint, itir: bigint, pte: bigint];

export interface SavedTranslations {
  readonly registers: readonly (Insertion | null)[];
  /** Oldest first. */
  readonly cache: readonly Insertion[];
}

const PTE_RESERVED = 0x000c_0000_0000_0002n;
const ITIR_DEFINED = maskOf(ITIR_FIELDS.ps) | maskOf(ITIR_FIELDS.key);
const ATTRIBUTES: readonly number[] = Object.values(MEMORY_ATTRIBUTE);

const FROM_4_KIB = BigInt.asUintN(64, BigInt(-PAGE_SIZE));

/** A bit for each page size that a machine of this revision takes. */
export const pageSizes = (revision: bigint): bigint =>
  has({ revision: Number(revision) }, 'listedPageSizes') ? PAGE_SIZES : FROM_4_KIB;

export const isPageSize = (ps: bigint, sizes: bigint): boolean => ((sizes >> ps) & 1n) === 1n;

/** Of a page that is not present, all but the size belongs to software. */
export function insertable(itir: bigint, pte: bigint, sizes = FROM_4_KIB): boolean {
  if (!isPageSize(fieldOf(itir, ITIR_FIELDS.ps), sizes) || itir & 3n) return false;
  if (!fieldOf(pte, PTE_FIELDS.p)) return true;
  return !(pte & PTE_RESERVED) && !(itir & ~ITIR_DEFINED) && ATTRIBUTES.includes(Number(fieldOf(pte, PTE_FIELDS.ma)));
}

export class Translation {
  /** The page's first virtual address, and the bits of an offset in it. */
  readonly address: bigint;
  readonly mask: bigint;
  readonly physical: bigint;
  readonly ps: bigint;
  readonly key: bigint;
  readonly p: boolean;
  readonly a: boolean;
  readonly d: boolean;
  readonly ed: boolean;
  readonly ma: number;
  readonly pl: number;
  readonly ar: number;
  /** The places of the tags, in the tables of translated code, that hold only as long as this does. */
  readonly dependents = new Set<number>();

  constructor(
    address: bigint,
    readonly rid: bigint,
    readonly itir: bigint,
    readonly pte: bigint,
  ) {
    const field = (name: keyof typeof PTE_FIELDS): number => Number(fieldOf(pte, PTE_FIELDS[name]));
    this.ps = fieldOf(itir, ITIR_FIELDS.ps);
    this.key = fieldOf(itir, ITIR_FIELDS.key);
    this.mask = ((1n << this.ps) - 1n) & WITHIN_REGION;
    this.address = address & ~this.mask;
    this.physical = pte & maskOf(PTE_FIELDS.ppn) & ~this.mask;
    this.p = field('p') === 1;
    this.a = field('a') === 1;
    this.d = field('d') === 1;
    this.ed = field('ed') === 1;
    this.ma = field('ma');
    this.pl = field('pl');
    this.ar = field('ar');
  }

  holds(address: bigint): boolean {
    return (address ^ this.address) <= this.mask;
  }

  /** Whether it has any of the `1 << ps` aligned bytes around an address. The region counts only through its id. */
  overlaps(rid: bigint, address: bigint, ps: bigint): boolean {
    return rid === this.rid && ((address ^ this.address) & WITHIN_REGION) >> (ps > this.ps ? ps : this.ps) === 0n;
  }
}

const keyOf = (rid: bigint, address: bigint, ps: bigint): bigint => (((address & WITHIN_REGION) >> ps) << 24n) | rid;
const saved = ({ address, rid, itir, pte }: Translation): Insertion => [address, rid, itir, pte];

/** The cache drops its oldest entry, so what it holds does not depend on hits, which translated code never reports. */
export class Translations {
  readonly registers: (Translation | undefined)[] = Array(TRANSLATION_REGISTERS).fill(undefined);
  readonly cache = new Set<Translation>();
  private readonly bySize = new Map<bigint, Map<bigint, Translation>>();

  /** `revoke` is told of each translation that may no longer be the one found. */
  constructor(private readonly revoke: (translation: Translation) => void) {}

  /** As in Ski, a translation serves only the region that it was inserted for, though a purge needs just its id. */
  find(rid: bigint, address: bigint): Translation | undefined {
    for (const held of this.registers) if (held?.rid === rid && held.holds(address)) return held;
    for (const [ps, pages] of this.bySize) {
      const found = pages.get(keyOf(rid, address, ps));
      if (found?.holds(address)) return found;
    }
    return undefined;
  }

  insert(translation: Translation): void {
    const { rid, address, ps } = translation;
    this.purge(rid, address, ps);
    if (this.cache.size === TRANSLATION_CACHE_ENTRIES) this.drop(this.cache.values().next().value as Translation);
    this.cache.add(translation);
    this.bySize.set(ps, (this.bySize.get(ps) ?? new Map()).set(keyOf(rid, address, ps), translation));
  }

  insertRegister(slot: number, translation: Translation): void {
    const { rid, address, ps } = translation;
    this.purge(rid, address, ps);
    for (const [n, held] of this.registers.entries()) {
      if (held && (n === slot || held.overlaps(rid, address, ps))) this.revoke(held);
    }
    this.registers[slot] = translation;
  }

  purge(rid: bigint, address: bigint, ps: bigint): void {
    for (const [size, pages] of this.bySize) {
      const candidates = size >= ps ? [pages.get(keyOf(rid, address, size))] : pages.values();
      for (const each of candidates) if (each?.overlaps(rid, address, ps)) this.drop(each);
    }
  }

  purgeRegisters(rid: bigint, address: bigint, ps: bigint): void {
    this.purge(rid, address, ps);
    for (const [slot, held] of this.registers.entries()) {
      if (!held?.overlaps(rid, address, ps)) continue;
      this.revoke(held);
      this.registers[slot] = undefined;
    }
  }

  purgeCache(): void {
    for (const translation of this.cache) this.drop(translation);
  }

  save(): SavedTranslations {
    return { registers: this.registers.map((held) => (held ? saved(held) : null)), cache: [...this.cache].map(saved) };
  }

  restore({ registers, cache }: SavedTranslations): void {
    this.purgeCache();
    for (const [slot, held] of this.registers.entries()) {
      if (held) this.revoke(held);
      const insertion = registers[slot];
      this.registers[slot] = insertion ? new Translation(...insertion) : undefined;
    }
    for (const insertion of cache) this.insert(new Translation(...insertion));
  }

  private drop(translation: Translation): void {
    const { rid, address, ps } = translation;
    const pages = this.bySize.get(ps);
    if (pages?.delete(keyOf(rid, address, ps)) && pages.size === 0) this.bySize.delete(ps);
    this.cache.delete(translation);
    this.revoke(translation);
  }
}
