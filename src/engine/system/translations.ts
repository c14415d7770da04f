/** The guest's TLBs as plain data, for snapshots and debuggers. */
import { fieldOf } from '../isa/fields.ts';
import { ITIR_FIELDS, PTE_FIELDS, TRANSLATION_REGISTERS } from '../isa/system-fields.ts';
import type { Concrete, Word } from '../ops/ops.ts';
import { isMiss } from './mmu.ts';
import {
  clearRegisters,
  ENTRY,
  find,
  insert,
  insertRegister,
  purgeCache,
  registerEntry,
  SIDE,
  SIDES,
  type Side,
} from './tlb.ts';
import { walk } from './vhpt.ts';

export type { Side };

/** What an insertion is given. These arrays are stored in traces as they are. */
export type Insertion = readonly [address: bigint, rid: bigint, itir: bigint, pte: bigint];

export interface SavedTranslations {
  readonly registers: readonly (Insertion | null)[];
  /** Oldest first. */
  readonly cache: readonly Insertion[];
}

export interface Translation {
  /** The page's first virtual and physical address, and the bits of an offset in it. */
  readonly address: bigint;
  readonly physical: bigint;
  readonly mask: bigint;
  readonly rid: bigint;
  readonly itir: bigint;
  readonly pte: bigint;
  readonly ps: bigint;
  readonly key: bigint;
  readonly p: boolean;
  readonly a: boolean;
  readonly d: boolean;
  readonly ed: boolean;
  readonly ma: number;
  readonly pl: number;
  readonly ar: number;
}

const read = (o: Concrete, entry: Word, ...names: (keyof typeof ENTRY)[]): bigint[] =>
  names.map((name) => ENTRY[name].get(o, entry) as bigint);

function translationAt(o: Concrete, entry: Word): Translation {
  const [address, physical, mask, rid, itir, pte] = read(o, entry, 'address', 'physical', 'mask', 'rid', 'itir', 'pte');
  const [p, a, d, ed, ma, pl, ar] = (['p', 'a', 'd', 'ed', 'ma', 'pl', 'ar'] as const).map((name) =>
    Number(fieldOf(pte, PTE_FIELDS[name])),
  );
  const [ps, key] = [fieldOf(itir, ITIR_FIELDS.ps), fieldOf(itir, ITIR_FIELDS.key)];
  return { address, physical, mask, rid, itir, pte, ps, key, p: !!p, a: !!a, d: !!d, ed: !!ed, ma, pl, ar };
}

/** The registers by number, and the cache with its oldest entry first. */
function listed<T>(
  o: Concrete,
  side: Side,
  describe: (entry: Word) => T,
): { registers: (T | undefined)[]; cache: T[] } {
  const valid = SIDE.registers.get(o, SIDES[side]) as bigint;
  const registers = Array.from({ length: TRANSLATION_REGISTERS }, (_, slot) =>
    (valid >> BigInt(slot)) & 1n ? describe(registerEntry(o, SIDES[side], BigInt(slot))) : undefined,
  );
  const cache: T[] = [];
  for (let at = SIDE.oldest.get(o, SIDES[side]); at !== 0n; at = ENTRY.newer.get(o, at)) cache.push(describe(at));
  return { registers, cache };
}

export const translationsOf = (
  o: Concrete,
  side: Side,
): { registers: readonly (Translation | undefined)[]; cache: readonly Translation[] } =>
  listed(o, side, (entry) => translationAt(o, entry));

/** For a debugger: whatever would translate this address, were translation on. It changes neither TLB. */
export function peekTranslation(o: Concrete, side: Side, address: bigint): Translation | undefined {
  const cached = (each: Side): Word => o.invoke(find, SIDES[each], address)[0];
  const found = cached(side) || cached(side === 'data' ? 'instruction' : 'data') || o.invoke(walk, address)[0];
  const page = isMiss(o, found) ? undefined : translationAt(o, found);
  return page?.p ? page : undefined;
}

export function saveTranslations(o: Concrete, side: Side): SavedTranslations {
  const { registers, cache } = listed(o, side, (entry): Insertion => {
    const [address, rid, itir, pte] = read(o, entry, 'address', 'rid', 'itir', 'pte');
    return [address, rid, itir, pte];
  });
  return { registers: registers.map((held) => held ?? null), cache };
}

export function restoreTranslations(o: Concrete, side: Side, { registers, cache }: SavedTranslations): void {
  o.invoke(purgeCache, SIDES[side]);
  clearRegisters(o, SIDES[side], () => true);
  for (const [slot, held] of registers.slice(0, TRANSLATION_REGISTERS).entries()) {
    if (held) insertRegister(o, SIDES[side], BigInt(slot), held[1], held[0], held[2], held[3]);
  }
  for (const [address, rid, itir, pte] of cache) o.invoke(insert, SIDES[side], rid, address, itir, pte);
}
