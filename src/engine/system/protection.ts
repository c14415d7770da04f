/** The checks of a page against a reference. Their result is a set of faults, a bit for each, the most urgent lowest. */
import { Fault, type FaultKind } from '../isa/fault.ts';
import { type Field, maskOf, psrMask } from '../isa/fields.ts';
import { accessOf, NON_ACCESS, type Reference } from '../isa/references.ts';
import { ITIR_FIELDS, MEMORY_ATTRIBUTE, PKR_FIELDS, PTE_FIELDS } from '../isa/system-fields.ts';
import { repeat } from '../ops/loops.ts';
import { anySet, extract } from '../ops/operands.ts';
import type { Flag, Ops, Routine, Word } from '../ops/ops.ts';
import { KEY_REGISTERS, PSR, pkrCell } from '../state/layout.ts';
import { ENTRY } from './tlb.ts';

const BY_URGENCY = [
  'alternateTlbMiss',
  'vhptMiss',
  'tlbMiss',
  'pageNotPresent',
  'natPage',
  'keyMiss',
  'keyPermission',
  'accessRights',
  'dirtyBit',
  'accessBit',
] as const satisfies readonly FaultKind[];

export const FAULT_BITS = Object.fromEntries(BY_URGENCY.map((kind, n) => [kind, 1n << BigInt(n)])) as Record<
  (typeof BY_URGENCY)[number],
  bigint
>;

/** Most urgent first. */
export const faultsIn = (faults: bigint): FaultKind[] => BY_URGENCY.filter((kind) => faults & FAULT_BITS[kind]);

export const faultOf = (kind: FaultKind, address: bigint, reference: Reference): Fault =>
  new Fault(kind, { address, access: accessOf(reference), reference });

/** Raises the most urgent of these faults, if there is any. */
export function raise(o: Ops, faults: Word, address: Word, reference: Reference): void {
  o.interpretIf(o.ne(faults, 0n));
  if (o.interpreting && faults !== 0n) throw faultOf(faultsIn(faults as bigint)[0], address as bigint, reference);
}

/** A page with these access rights can be executed at any level, and lets `epc` promote. */
export const GATE = 7n;

const [R, W, X] = [1, 2, 4];
const nibbles = (...values: number[]): bigint => values.reduceRight((all, value) => (all << 4n) | BigInt(value), 0n);
/** By the page's access rights: what level 0 may do, and a level below, at and above the page's own. */
const RIGHTS = {
  kernel: nibbles(R, R | X, R | W, R | W | X, R | W, R | W | X, R | W, R | X),
  below: nibbles(R, R | X, R | W, R | W | X, R | W, R | X, R | W, X),
  at: nibbles(R, R | X, R | W, R | W | X, R, R | X, R | W | X, X),
  above: nibbles(0, 0, 0, 0, 0, 0, 0, X),
};

function rightsAt(o: Ops, pte: Word, level: Word): Word {
  const pl = extract(o, pte, PTE_FIELDS.pl);
  const others = o.select(o.ltu(level, pl), RIGHTS.below, o.select(o.eq(level, pl), RIGHTS.at, RIGHTS.above));
  return o.shr(o.select(o.eq(level, 0n), RIGHTS.kernel, others), o.shl(extract(o, pte, PTE_FIELDS.ar), 2n));
}

const KEY_MATCH = maskOf(PKR_FIELDS.key) | maskOf(PKR_FIELDS.v);

/** `(itir, disabling) => faults`. `disabling` has the bits of a key register that would refuse the reference. */
const keyFaults: Routine = {
  parameters: 2,
  results: 1,
  body(o, itir, disabling) {
    const wanted = o.or(o.and(itir, maskOf(ITIR_FIELDS.key)), maskOf(PKR_FIELDS.v));
    const faults = o.variable(FAULT_BITS.keyMiss);
    repeat(o, 0n, BigInt(8 * KEY_REGISTERS), 8n, (offset) => {
      const pkr = o.peek(pkrCell(0), offset, 8);
      o.when(o.both(o.eq(o.and(pkr, KEY_MATCH), wanted), o.eq(faults.get(), FAULT_BITS.keyMiss)), () =>
        faults.set(o.select(anySet(o, pkr, disabling), FAULT_BITS.keyPermission, 0n)),
      );
    });
    return [faults.get()];
  },
};

const [WD, RD, XD] = [PKR_FIELDS.wd, PKR_FIELDS.rd, PKR_FIELDS.xd].map(maskOf);
const [PK, DA, IA] = [psrMask('pk'), psrMask('da'), psrMask('ia')];
const NAT_PAGE = BigInt(MEMORY_ATTRIBUTE.natPage);

export const isPresent = (o: Ops, entry: Word): Flag => anySet(o, ENTRY.pte.get(o, entry), maskOf(PTE_FIELDS.p));
export const pteField = (o: Ops, entry: Word, field: Field): Word => extract(o, ENTRY.pte.get(o, entry), field);
export const isWriteBack = (o: Ops, entry: Word): Flag =>
  o.eq(pteField(o, entry, PTE_FIELDS.ma), BigInt(MEMORY_ATTRIBUTE.wb));

/** Every fault that a reference to this page would raise, were the more urgent ones deferred. */
export function pageFaults(o: Ops, entry: Word, { read, write, execute, nonAccess }: Reference, level: Word): Word {
  const [pte, psr] = [ENTRY.pte.get(o, entry), o.get(PSR)];
  const clear = (field: Field): Flag => o.eq(extract(o, pte, field), 0n);
  const faults = o.variable(0n);
  const add = (condition: Flag, bits: () => Word): void =>
    o.rarely(condition, () => faults.set(o.or(faults.get(), bits())));

  add(o.eq(extract(o, pte, PTE_FIELDS.ma), NAT_PAGE), () => FAULT_BITS.natPage);
  if (nonAccess !== NON_ACCESS.tpa) {
    const needed = BigInt((read ? R : 0) | (write ? W : 0) | (execute ? X : 0));
    add(o.ne(o.and(rightsAt(o, pte, level), needed), needed), () => FAULT_BITS.accessRights);
  }
  if (nonAccess !== NON_ACCESS.tpa && nonAccess !== NON_ACCESS.fc) {
    const disabling = (read ? RD : 0n) | (write ? WD : 0n) | (execute ? XD : 0n);
    add(anySet(o, psr, PK), () => o.invoke(keyFaults, ENTRY.itir.get(o, entry), disabling)[0]);
    const checked = nonAccess !== NON_ACCESS.probe && o.keep(o.not(anySet(o, psr, execute ? IA : DA)));
    add(write === true && o.both(checked, clear(PTE_FIELDS.d)), () => FAULT_BITS.dirtyBit);
    add(o.both(checked, clear(PTE_FIELDS.a)), () => FAULT_BITS.accessBit);
  }
  return o.select(clear(PTE_FIELDS.p), FAULT_BITS.pageNotPresent, faults.get());
}
