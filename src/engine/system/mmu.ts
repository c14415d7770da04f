/** Address translation: the search of the TLBs and the VHPT, and the checks of a page against a reference. */

import { Fault, type FaultKind } from '../isa/fault.ts';
import { fieldOf, maskOf, PSR_FIELDS } from '../isa/fields.ts';
import { accessOf, NON_ACCESS, PLAIN, type Reference } from '../isa/references.ts';
import {
  CR,
  DCR_FIELDS,
  MEMORY_ATTRIBUTE,
  PKR_FIELDS,
  PTA_FIELDS,
  REGION_SHIFT,
  RR_FIELDS,
} from '../isa/system-fields.ts';
import type { Memory } from '../memory/memory.ts';
import { crCell, KEY_REGISTERS, NO_TAG, PSR, pkrCell, REVISION, rrCell } from '../state/layout.ts';
import type { State } from '../state/state.ts';
import { insertable, pageSizes, type Side, Translation, Translations } from './translations.ts';
import { hashAddress, hashTag } from './vhpt.ts';

const [R, W, X] = [1, 2, 4];
const [DT, RT, IC, PK, DA, IA] = (['dt', 'rt', 'ic', 'pk', 'da', 'ia'] as const).map((n) => maskOf(PSR_FIELDS[n]));
const KEY_MATCH = maskOf(PKR_FIELDS.key) | maskOf(PKR_FIELDS.v);
const [WD, RD, XD] = [PKR_FIELDS.wd, PKR_FIELDS.rd, PKR_FIELDS.xd].map(maskOf);
/** A page with these access rights can be executed at any level, and lets `epc` promote. */
export const GATE = 7;

function rightsAt({ ar, pl }: Translation, level: number): number {
  if (ar === GATE) return level === 0 ? R | X : X;
  if (level > pl) return 0;
  const inner = level < pl || level === 0;
  return [R, R | X, R | W, R | W | X, inner ? R | W : R, level === 0 ? R | W | X : R | X, inner ? R | W : R | W | X][
    ar
  ];
}

export const regionOf = (address: bigint): number => Number(address >> REGION_SHIFT);
export const faultOf = (kind: FaultKind, address: bigint, reference: Reference): Fault =>
  new Fault(kind, { address, access: accessOf(reference), reference });

const NEVER = (_: FaultKind): boolean => false;

type Miss = 'alternateTlbMiss' | 'vhptMiss' | 'tlbMiss';

export class Mmu {
  readonly sides: Record<Side, Translations>;
  /** Changes whenever an instruction address may have come to mean something else. */
  epoch = 0;
  /** By region: the places of the tags that hold only as long as its region register and the keys do. */
  private readonly dependents = Array.from({ length: 8 }, () => new Set<number>());

  constructor(
    private readonly state: State,
    private readonly memory: Memory,
  ) {
    this.sides = {
      data: new Translations(({ dependents }) => this.revoke(dependents)),
      instruction: new Translations(({ dependents }) => {
        this.revoke(dependents);
        this.epoch++;
      }),
    };
  }

  regionRegister(address: bigint): bigint {
    return this.state.get(rrCell(regionOf(address)));
  }

  rid(address: bigint): bigint {
    return fieldOf(this.regionRegister(address), RR_FIELDS.rid);
  }

  hashAddress(address: bigint): bigint {
    return hashAddress(this.state.get(crCell(CR.pta)), this.regionRegister(address), address);
  }

  /** Looks in the TLB alone. */
  cached(side: Side, address: bigint): Translation | undefined {
    return this.sides[side].find(this.rid(address), address);
  }

  /** Looks in the TLB, then in the VHPT if the walker is on. With `keep`, what it finds there enters the cache. */
  search(address: bigint, reference: Reference, keep: boolean): Translation | Miss {
    const side = reference.execute ? 'instruction' : 'data';
    const cached = this.cached(side, address);
    if (cached) return cached;
    const needed = DT | (reference.execute ? IC : reference.stack ? RT : 0n);
    const found = (this.state.get(PSR) & needed) === needed ? this.walk(address) : 'alternateTlbMiss';
    if (keep && found instanceof Translation) this.sides[side].insert(found);
    return found;
  }

  /** For a debugger: whatever would translate this address, were translation on. It changes nothing. */
  peek(side: Side, address: bigint): Translation | undefined {
    const other = side === 'data' ? 'instruction' : 'data';
    const found = this.cached(side, address) ?? this.cached(other, address) ?? this.walk(address);
    return found instanceof Translation && found.p ? found : undefined;
  }

  /** Gives the page of a reference made at a privilege level, or throws its fault. */
  translate(address: bigint, reference: Reference, level: number, keep = true): Translation {
    const found = this.search(address, reference, keep);
    const refusal = found instanceof Translation ? this.refusal(found, reference, level) : found;
    if (refusal) throw faultOf(refusal, address, reference);
    return found as Translation;
  }

  /** The most urgent fault that a reference to this page raises, if any. It passes over those that are `deferred`. */
  refusal(page: Translation, reference: Reference, level: number, deferred = NEVER): FaultKind | undefined {
    const { read, write, execute, nonAccess } = reference;
    if (!page.p) return deferred('pageNotPresent') ? undefined : 'pageNotPresent';
    if (page.ma === MEMORY_ATTRIBUTE.natPage && !deferred('natPage')) return 'natPage';
    if (nonAccess === NON_ACCESS.tpa) return undefined;
    const needed = (read ? R : 0) | (write ? W : 0) | (execute ? X : 0);
    const denied = (rightsAt(page, level) & needed) !== needed;
    if (nonAccess === NON_ACCESS.fc) return denied ? 'accessRights' : undefined;
    const psr = this.state.get(PSR);
    if (psr & PK) {
      const pkr = this.keyRegister(page.key);
      const disabled = (read ? RD : 0n) | (write ? WD : 0n) | (execute ? XD : 0n);
      const kind = pkr === undefined ? 'keyMiss' : pkr & disabled ? 'keyPermission' : undefined;
      if (kind && !deferred(kind)) return kind;
    }
    if (denied && !deferred('accessRights')) return 'accessRights';
    if (nonAccess === NON_ACCESS.probe || psr & (execute ? IA : DA)) return undefined;
    if (write && !page.d) return 'dirtyBit';
    return page.a || deferred('accessBit') ? undefined : 'accessBit';
  }

  /** Has the tag at `place` cleared once `page` may no longer be what this address means. */
  depend(page: Translation, address: bigint, place: number): void {
    page.dependents.add(place);
    this.dependents[regionOf(address)].add(place);
  }

  /** After a change of one region's register, or with no region, of the keys. */
  changed(region?: number): void {
    for (const [n, places] of this.dependents.entries()) if (n === (region ?? n)) this.revoke(places);
    this.epoch++;
  }

  private revoke(places: Set<number>): void {
    for (const place of places) this.state.set(place, NO_TAG);
    places.clear();
  }

  private keyRegister(key: bigint): bigint | undefined {
    const wanted = (key << BigInt(PKR_FIELDS.key[0])) | maskOf(PKR_FIELDS.v);
    for (let n = 0; n < KEY_REGISTERS; n++) {
      if ((this.state.get(pkrCell(n)) & KEY_MATCH) === wanted) return this.state.get(pkrCell(n));
    }
    return undefined;
  }

  private walk(address: bigint): Translation | Miss {
    const [pta, rr] = [this.state.get(crCell(CR.pta)), this.regionRegister(address)];
    if (!fieldOf(pta, PTA_FIELDS.ve) || !fieldOf(rr, RR_FIELDS.ve)) return 'alternateTlbMiss';
    const entry = hashAddress(pta, rr, address);
    const table = this.cached('data', entry);
    if (!table) return 'vhptMiss';
    const place = table.physical | (entry & table.mask);
    const usable = table.ma === MEMORY_ATTRIBUTE.wb && !this.refusal(table, PLAIN.read, 0);
    if (!usable || this.memory.refusal(place, 8, 'debug')) return 'tlbMiss';
    const bigEndian = fieldOf(this.state.get(crCell(CR.dcr)), DCR_FIELDS.be) === 1n;
    const word = (index: bigint): bigint =>
      new DataView(this.memory.read(place + 8n * index, 8, 'debug').buffer).getBigUint64(0, !bigEndian);

    const long = fieldOf(pta, PTA_FIELDS.vf) === 1n;
    if (long && word(2n) !== hashTag(rr, address)) return 'tlbMiss';
    // A region register has its page size and id where cr.itir has size and key.
    const [pte, itir] = [word(0n), long ? word(1n) : rr & ~maskOf(RR_FIELDS.ve)];
    return insertable(itir, pte, pageSizes(this.state.get(REVISION)))
      ? new Translation(address, fieldOf(rr, RR_FIELDS.rid), itir, pte)
      : 'tlbMiss';
  }
}
