import { u64 } from '../../numbers.ts';
import { AR, CFM_FIELDS, maskOf, PFS_FIELDS, PSR_FIELDS, RSC_FIELDS } from '../isa/fields.ts';
import type { Instruction } from '../isa/instruction.ts';
import { RENAME_BASES } from '../ops/frame.ts';
import {
  anySet,
  deposit,
  extract,
  privilegeLevel,
  ROTATING_FR_COUNT,
  ROTATING_PR_COUNT,
  unprivileged,
  zeroExtend,
} from '../ops/operands.ts';
import type { Concrete, Flag, Macro, Meaning, Ops, Routine, Word } from '../ops/ops.ts';
import { arCell, IDLE, PHYSICAL_STACKED, PSR } from '../state/layout.ts';
import { mayChangeThread } from '../system/parked-calls.ts';
import { collecting } from './privilege.ts';
import { bsp, setBspstore } from './register-stack.ts';

const IMPLEMENTED = new Set<number>(Object.values(AR));
const FIRST_I_UNIT = 64;
const allBut = (...masks: bigint[]): bigint => u64(~masks.reduce((all, mask) => all | mask));

const RSC_RESERVED = allBut(...Object.values(RSC_FIELDS).map(maskOf));
const PFS_RESERVED = allBut(...Object.values(PFS_FIELDS).map(maskOf));
/** The top six bits, and `td` of the main status field. */
const FPSR_RESERVED = (0x3fn << 58n) | (1n << 12n);
/** The low bit of each status field's precision control, where the value 1 is reserved. */
const FPSR_PRECISIONS = [0n, 1n, 2n, 3n].reduce((all, field) => all | (1n << (8n + 13n * field)), 0n);

/** Reads as zero and takes no writes, in either unit. */
const ignored = (ar: number): boolean => ar % FIRST_I_UNIT >= 48;
const isCounter = (ar: number): boolean => ar === AR.itc || ar === AR.ruc;

function badSizes(o: Ops, marker: Word): Flag {
  const sof = extract(o, marker, CFM_FIELDS.sof);
  return o.either(o.ltu(BigInt(PHYSICAL_STACKED), sof), o.ltu(sof, extract(o, marker, CFM_FIELDS.sol)));
}

/** Whether this is a frame marker that no frame can have. */
export function badFrame(o: Ops, marker: Word): Flag {
  const sor = o.shl(extract(o, marker, CFM_FIELDS.sor), 3n);
  const rrbGr = extract(o, marker, CFM_FIELDS.rrbGr);
  return [
    o.ltu(extract(o, marker, CFM_FIELDS.sof), sor),
    o.both(o.ne(rrbGr, 0n), o.not(o.ltu(rrbGr, sor))),
    o.not(o.ltu(extract(o, marker, CFM_FIELDS.rrbFr), ROTATING_FR_COUNT)),
    o.not(o.ltu(extract(o, marker, CFM_FIELDS.rrbPr), ROTATING_PR_COUNT)),
  ].reduce((any, flag) => o.either(any, flag), badSizes(o, marker));
}

/** Whether a value for ar.pfs needs the full check. */
export const unusualPfs: Macro<Flag> = {
  changes: 'nothing',
  body: (o, value) =>
    o.either(anySet(o, value, PFS_RESERVED | RENAME_BASES | maskOf(CFM_FIELDS.sor)), badSizes(o, value)),
};

const checkPfs: Routine = {
  parameters: 1,
  results: 0,
  body(o, value) {
    o.faultIf(o.either(anySet(o, value, PFS_RESERVED), badFrame(o, value)), 'reservedField');
    return [];
  },
};

const elapsed = (o: Ops, ar: number): Word => o.add(o.now(), ar === AR.itc ? o.get(IDLE) : 0n);

function readAr(o: Ops, ar: number): Word {
  if (ar === AR.bsp) return bsp(o);
  return isCounter(ar) ? o.add(o.get(arCell(ar)), elapsed(o, ar)) : o.get(arCell(ar));
}

function writeAr(o: Ops, ar: number, value: Word): void {
  const cell = arCell(ar);
  if (ar === AR.pfs) {
    o.rarely(o.macro(unusualPfs, value), () => o.invoke(checkPfs, value));
    o.set(cell, value);
  } else if (ar === AR.fpsr) {
    const badPrecision = anySet(o, o.xor(value, o.and(value, o.shr(value, 1n))), FPSR_PRECISIONS);
    o.faultIf(o.either(anySet(o, value, FPSR_RESERVED), badPrecision), 'reservedField');
    o.set(cell, value);
  } else if (ar === AR.rsc) {
    o.faultIf(anySet(o, value, RSC_RESERVED), 'reservedField');
    const cpl = privilegeLevel(o);
    o.set(cell, o.select(o.ltu(extract(o, value, RSC_FIELDS.pl), cpl), deposit(o, value, RSC_FIELDS.pl, cpl), value));
  } else if (ar === AR.bspstore) setBspstore(o, value);
  else o.set(cell, zeroExtend(o, value, ar === AR.ec ? 6 : ar === AR.rnat ? 63 : 64));
}

/** An application register as seen from outside the guest, with no check of privilege. */
export function getAr(o: Concrete, ar: number): bigint {
  return readAr(o, ar) as bigint;
}

export function setAr(o: Concrete, ar: number, value: bigint): void {
  writeAr(o, ar, isCounter(ar) ? o.sub(value, elapsed(o, ar)) : value);
}

function checkAccess(o: Ops, i: Instruction): void {
  const rightUnit = i.ar3 >= FIRST_I_UNIT === (i.unit === 'I');
  o.faultIf(!ignored(i.ar3) && !(IMPLEMENTED.has(i.ar3) && rightUnit), 'illegalOperation');
  if (i.ar3 === AR.bspstore || i.ar3 === AR.rnat) {
    o.faultIf(anySet(o, o.get(arCell(AR.rsc)), maskOf(RSC_FIELDS.mode)), 'illegalOperation');
  }
}

export const moveFromAr: Meaning = (o, i) => {
  checkAccess(o, i);
  if (isCounter(i.ar3)) {
    o.checkTarget(i.r1);
    o.faultIf(o.both(unprivileged(o), anySet(o, o.get(PSR), maskOf(PSR_FIELDS.si))), 'privilegedRegister');
  }
  o.setGr(i.r1, readAr(o, i.ar3), false);
};

/** The forms with an immediate have r2 = 0, and those with a register have imm = 0. */
const source = (o: Ops, i: Instruction): Word => o.or(o.gr(i.r2), i.imm);
const writeCounter = (o: Concrete, i: Instruction): void => setAr(o, i.ar3, source(o, i) as bigint);

/** A system may be changing threads, and so call stacks. */
const switchStacks: Routine = {
  parameters: 1,
  results: 0,
  body(o, value) {
    const [to, handling] = [o.and(value, u64(-8n)), o.keep(o.not(collecting(o)))];
    if (o.interpreting) (o as Concrete).parked?.move(to as bigint, handling as boolean);
    else o.interpretIf(mayChangeThread(o, to, handling));
    setBspstore(o, value);
    return [];
  },
};

export const moveToAr: Meaning = (o, i) => {
  checkAccess(o, i);
  o.faultIf(i.ar3 === AR.bsp, 'illegalOperation');
  o.faultIf(o.nat(i.r2), 'natConsumption');
  if (i.ar3 <= AR.k7 || isCounter(i.ar3)) o.faultIf(unprivileged(o), 'privilegedRegister');
  if (isCounter(i.ar3)) o.interpret(writeCounter, i);
  else if (o.system && i.ar3 === AR.bspstore) o.invoke(switchStacks, source(o, i));
  else if (!ignored(i.ar3)) writeAr(o, i.ar3, source(o, i));
};
