/** Moves to and from the control registers, and the files that are indexed by a general register. */

import { u64 } from '../../numbers.ts';
import { type Field, maskOf, PSR_FIELDS, psrMask } from '../isa/fields.ts';
import type { Form, Instruction } from '../isa/instruction.ts';
import { has } from '../isa/instruction.ts';
import {
  CR,
  DBR_FIELDS,
  DCR_FIELDS,
  IBR_FIELDS,
  IFS_FIELDS,
  ISR_FIELDS,
  ITIR_FIELDS,
  LID_FIELDS,
  LRR_FIELDS,
  PKR_FIELDS,
  PTA_FIELDS,
  RR_FIELDS,
  TPR_FIELDS,
  VECTOR_FIELDS,
} from '../isa/system-fields.ts';
import { anySet, extract, unprivileged } from '../ops/operands.ts';
import type { Concrete, Flag, Meaning, Ops, Word } from '../ops/ops.ts';
import { revised } from '../ops/revision.ts';
import {
  type Cell,
  crCell,
  DEBUG_REGISTERS,
  dbrCell,
  ibrCell,
  KEY_REGISTERS,
  MONITOR_REGISTERS,
  PSR,
  pkrCell,
  pmcCell,
  pmdCell,
} from '../state/layout.ts';
import { setRegionRegister } from '../system/mmu.ts';
import { regionRegister } from '../system/tlb.ts';
import { isPageSize, SMALLEST_TABLE } from '../system/vhpt.ts';
import { baseAddress } from './access.ts';
import { badFrame } from './application-registers.ts';
import { acknowledge, endOfInterrupt, vectorRegister } from './interrupts.ts';
import { prepareSwitch, refetch } from './mode-switch.ts';
import { collecting, interpreted, systemOnly, unimplemented } from './privilege.ts';
import { PSR_DEFINED, targetFirst } from './psr.ts';

/** Bits that are neither kept nor reserved are ignored. */
interface Rules {
  readonly kept?: bigint;
  readonly reserved?: bigint;
  invalid?(o: Ops, value: Word): Flag;
}

const bitsOf = (fields: Record<string, Field>): bigint => Object.values(fields).reduce((all, f) => all | maskOf(f), 0n);
const only = (fields: Record<string, Field>): Rules => ({ reserved: u64(~bitsOf(fields)) });
const VECTOR: Rules = { kept: bitsOf(VECTOR_FIELDS), reserved: 0xef00n };
/** A bit for each of the delivery modes 1, 3 and 6. */
const RESERVED_MODES = 0b0100_1010n;
const REDIRECTION: Rules = {
  kept: bitsOf(LRR_FIELDS),
  reserved: 0x4800n,
  invalid: (o, value) => anySet(o, o.shr(RESERVED_MODES, extract(o, value, LRR_FIELDS.dm)), 1n),
};

const CONTROL: Record<number, Rules> = {
  [CR.dcr]: only(DCR_FIELDS),
  [CR.iva]: { kept: u64(-0x8000n) },
  [CR.pta]: { ...only(PTA_FIELDS), invalid: (o, value) => o.ltu(extract(o, value, PTA_FIELDS.size), SMALLEST_TABLE) },
  [CR.ipsr]: { reserved: u64(~PSR_DEFINED), invalid: (o, value) => o.eq(extract(o, value, PSR_FIELDS.ri), 3n) },
  [CR.isr]: only(ISR_FIELDS),
  [CR.ifs]: { ...only(IFS_FIELDS), invalid: (o, value) => o.both(o.lt(value, 0n), badFrame(o, value)) },
  [CR.iha]: { kept: u64(-4n) },
  [CR.lid]: { kept: bitsOf(LID_FIELDS), reserved: 0xffffn },
  [CR.tpr]: { kept: bitsOf(TPR_FIELDS), reserved: 0xff00n },
  [CR.itv]: VECTOR,
  [CR.pmv]: VECTOR,
  [CR.cmcv]: VECTOR,
  [CR.lrr0]: REDIRECTION,
  [CR.lrr1]: REDIRECTION,
};

const IMPLEMENTED = new Set<number>(Object.values(CR));
const READ_ONLY: readonly number[] = [CR.ivr, CR.irr0, CR.irr1, CR.irr2, CR.irr3];

/** The value in r2, as the register takes it. */
function accepted(o: Ops, i: Instruction, { kept, reserved, invalid }: Rules): Word {
  o.faultIf(o.nat(i.r2), 'natConsumption');
  const value = o.gr(i.r2);
  o.faultIf(o.either(anySet(o, value, reserved ?? 0n), invalid?.(o, value) ?? false), 'reservedField');
  return kept === undefined ? value : o.and(value, kept);
}

/** An interruption would overwrite the registers from cr.ipsr to cr.iha while psr.ic is set. */
const unusable = (o: Ops, { cr3 }: Instruction): Flag =>
  !IMPLEMENTED.has(cr3) || (cr3 >= CR.ipsr && cr3 <= CR.iha && collecting(o));

/** While none is, no interrupt can be waiting, whatever masks it. */
const anyPending = (o: Ops): Flag =>
  o.ne(
    [CR.irr0, CR.irr1, CR.irr2, CR.irr3].map((cr) => o.get(crCell(cr))).reduce((a, b) => o.or(a, b)),
    0n,
  );

function readVector(o: Concrete, i: Instruction): void {
  o.setGr(i.r1, vectorRegister(o), false);
  acknowledge(o);
}

/** The other bits of cr.itir are kept for an insertion to refuse, but read as zero. */
const readControl = (o: Ops, cr: number): Word =>
  cr === CR.itir ? o.and(o.get(crCell(cr)), bitsOf(ITIR_FIELDS)) : o.get(crCell(cr));

export const moveFromControl = (form: Form): Meaning =>
  targetFirst(
    systemOnly(
      form,
      (o, i) => (i.cr3 === CR.ivr ? o.interpret(readVector, i) : o.setGr(i.r1, readControl(o, i.cr3), false)),
      unusable,
    ),
  );

export const moveToControl = (form: Form): Meaning =>
  systemOnly(
    form,
    (o, i) => {
      const value = accepted(o, i, CONTROL[i.cr3] ?? {});
      o.interpretIf(i.cr3 === CR.itm || (i.cr3 === CR.tpr && anyPending(o)));
      if (i.cr3 === CR.eoi) o.interpret(endOfInterrupt, i);
      else o.set(crCell(i.cr3), value);
    },
    (o, i) => READ_ONLY.includes(i.cr3) || unusable(o, i),
  );

interface File {
  readonly cell: (index: number) => Cell;
  readonly count: number;
  rules(index: number): Rules;
  /** Whether registers past the last read as zero and ignore writes. Otherwise they are reserved. */
  readonly open?: boolean;
}

const breakpoints = (cell: File['cell'], fields: Record<string, Field>): File => ({
  cell,
  count: DEBUG_REGISTERS,
  rules: (index) => (index % 2 ? { kept: bitsOf(fields) } : {}),
});

const REGION: Rules = { ...only(RR_FIELDS), invalid: (o, rr) => o.not(isPageSize(o, extract(o, rr, RR_FIELDS.ps))) };

const moveFromRegion: Meaning = (o, i) => o.setGr(i.r1, regionRegister(o, baseAddress(o, i)), false);

const moveToRegion: Meaning = (o, i) => {
  o.faultIf(o.nat(i.r2), 'natConsumption');
  const [address, value] = [baseAddress(o, i), accepted(o, i, REGION)];
  prepareSwitch(o);
  setRegionRegister(o, address, value);
  refetch(o, i);
};

/** No performance counter counts anything. */
const FILES: Record<string, File> = {
  pkr: { cell: pkrCell, count: KEY_REGISTERS, rules: () => only(PKR_FIELDS) },
  dbr: breakpoints(dbrCell, DBR_FIELDS),
  ibr: breakpoints(ibrCell, IBR_FIELDS),
  pmc: { cell: pmcCell, count: MONITOR_REGISTERS, rules: () => ({}), open: true },
  pmd: { cell: pmdCell, count: MONITOR_REGISTERS, rules: () => ({}), open: true },
};

function indexIn(o: Concrete, i: Instruction, file: File): number {
  const index = Number((baseAddress(o, i) as bigint) & 0xffn);
  o.faultIf(index >= file.count && !file.open, 'reservedField');
  return index;
}

/** No two valid key registers hold the same key. */
function invalidateKey(o: Concrete, pkr: bigint): void {
  const [key, valid] = [maskOf(PKR_FIELDS.key), maskOf(PKR_FIELDS.v)];
  for (let n = 0; n < KEY_REGISTERS; n++) {
    const held = o.get(pkrCell(n));
    if (held & pkr & valid && (held & key) === (pkr & key)) o.set(pkrCell(n), held ^ valid);
  }
}

const PRIVILEGED_MONITOR = 1n << 6n;

/** Any level may read a counter, but sees zero if it is secured. */
const moveFromCounter: Meaning = (o, i) =>
  o.interpret((cpu) => {
    cpu.checkTarget(i.r1);
    const index = indexIn(cpu, i, FILES.pmd);
    const secured = (): bigint => (cpu.get(PSR) & psrMask('sp')) | (cpu.get(pmcCell(index)) & PRIVILEGED_MONITOR);
    const hidden = index >= MONITOR_REGISTERS || (unprivileged(cpu) && secured());
    cpu.setGr(i.r1, hidden ? 0n : cpu.get(pmdCell(index)), false);
  }, i);

export function moveIndirect(form: Form): Meaning {
  const [name] = form.completers;
  const guarded = (read: Meaning, write: Meaning): Meaning =>
    form.format === 'M43' ? targetFirst(systemOnly(form, read)) : systemOnly(form, write);
  if (name === 'rr') return guarded(moveFromRegion, moveToRegion);
  const file: File | undefined = FILES[name];
  if (!file) {
    const absent = systemOnly(form, unimplemented(`the ${name} registers`));
    return (o, i) => {
      // The data access hint registers came after Itanium 2.
      if (name === 'dahr') o.faultIf(revised(o, 'illegalEncodings'), 'illegalOperation');
      absent(o, i);
    };
  }
  if (form.format === 'M43' && has(form, 'pmd')) return moveFromCounter;
  const read = interpreted((o, i) => {
    const index = indexIn(o, i, file);
    o.setGr(i.r1, index < file.count ? o.get(file.cell(index)) : 0n, false);
  });
  const write = interpreted((o, i) => {
    o.faultIf(o.nat(i.r2), 'natConsumption');
    const index = indexIn(o, i, file);
    const value = accepted(o, i, file.rules(index)) as bigint;
    if (file === FILES.pkr) invalidateKey(o, value);
    if (index < file.count) o.set(file.cell(index), value);
  });
  return guarded(read, write);
}
