/** The instructions that read and write the processor status register. */

import { u64 } from '../../numbers.ts';
import { Fault } from '../isa/fault.ts';
import { PSR_FIELDS, type PsrField, psrMask } from '../isa/fields.ts';
import type { Form, Instruction } from '../isa/instruction.ts';
import { has } from '../isa/instruction.ts';
import { CR } from '../isa/system-fields.ts';
import { anySet } from '../ops/operands.ts';
import type { Meaning, Ops, Word } from '../ops/ops.ts';
import { crCell, INTERRUPT_WAITING, PSR } from '../state/layout.ts';
import type { Family } from './family.ts';
import { prepareSwitch, refetch, setPsr } from './mode-switch.ts';
import { privileged, systemOnly } from './privilege.ts';

const USER_MASK = psrMask('be', 'up', 'ac', 'mfl', 'mfh');
const LOW_HALF = 0xffffffffn;
export const PSR_DEFINED = psrMask(...(Object.keys(PSR_FIELDS) as PsrField[]));
const SYSTEM_ONLY: readonly PsrField[] = ['pk', 'dt', 'dfl', 'dfh', 'db', 'lp', 'tb', 'rt'];
/** Translated code is made for one value of each of these, or is not run while it is set. */
const MODE_BITS = psrMask('be', ...SYSTEM_ONLY.filter((field) => field !== 'dfh'));

/** Copies the bits in `mask` from `value` to psr. It faults if the instruction names a bit that is not `allowed`. */
function writer(mask: (imm: bigint) => bigint, value: (o: Ops, r2: number) => Word, allowed: bigint): Meaning {
  return (o, i) => {
    o.faultIf(o.nat(i.r2), 'natConsumption');
    const [old, given] = [o.get(PSR), value(o, i.r2)];
    o.faultIf(anySet(o, o.or(i.imm, o.and(o.gr(i.r2), mask(i.imm))), u64(~allowed)), 'reservedField');
    const secured = allowed === USER_MASK ? o.select(anySet(o, old, psrMask('sp')), psrMask('up'), 0n) : 0n;
    const changing = o.and(o.xor(old, given), o.xor(mask(i.imm) & allowed, o.and(secured, mask(i.imm))));
    const psr = o.xor(old, changing);
    if (o.system) writeSystemPsr(o, i, psr, changing);
    else {
      o.interpretIf(anySet(o, changing, psrMask('be', ...SYSTEM_ONLY)));
      for (const field of SYSTEM_ONLY) refuseSetting(o, o.and(changing, psr), field);
      o.set(PSR, psr);
    }
  };
}

function writeSystemPsr(o: Ops, i: Instruction, psr: Word, changing: Word): void {
  const interrupted = o.both(o.getFlag(INTERRUPT_WAITING), anySet(o, psr, psrMask('i')));
  const switches = o.keep(o.either(anySet(o, changing, MODE_BITS), interrupted));
  o.rarely(switches, () => prepareSwitch(o));
  // With psr.ic clear, cr.iipa can be read, and `rfi` goes by it.
  o.when(anySet(o, o.and(changing, o.get(PSR)), psrMask('ic')), () => o.set(crCell(CR.iipa), i.address));
  o.rarely(
    switches,
    () => refetch(o, i, psr),
    () => o.set(PSR, psr),
  );
}

function refuseSetting(o: Ops, set: Word, field: PsrField): void {
  if (anySet(o, set, psrMask(field)) === true) throw new Fault('unimplemented', { what: `setting psr.${field}` });
}

const setMask = (value: bigint, allowed: bigint): Meaning =>
  writer(
    (imm) => imm,
    () => value,
    allowed,
  );

const moveTo = (mask: bigint, allowed: bigint): Meaning =>
  writer(
    () => mask,
    (o, r2) => o.gr(r2),
    allowed,
  );

const moveFrom =
  (mask: bigint): Meaning =>
  (o, i) =>
    o.setGr(i.r1, o.and(o.get(PSR), mask), false);

/** In a system, a target outside the frame is a more urgent fault than a lack of privilege. */
export const targetFirst =
  (meaning: Meaning): Meaning =>
  (o, i) => {
    if (o.system) o.checkTarget(i.r1);
    meaning(o, i);
  };

/** As in Ski, the reserved bits of the upper half count too. */
const moveToLowHalf: Meaning = (o, i) => {
  o.faultIf(o.system && o.both(o.not(o.nat(i.r2)), anySet(o, o.gr(i.r2), u64(~PSR_DEFINED))), 'reservedField');
  moveTo(LOW_HALF, PSR_DEFINED)(o, i);
};

export const moveToPsr = (form: Form): Meaning =>
  has(form, 'um') ? moveTo(u64(-1n), USER_MASK) : privileged(moveToLowHalf);

export const moveFromPsr = (form: Form): Meaning =>
  has(form, 'um') ? moveFrom(USER_MASK) : targetFirst(privileged(moveFrom(LOW_HALF | psrMask('mc', 'it'))));

export const processorStatus: Family = {
  sum: () => setMask(u64(-1n), USER_MASK),
  rum: () => setMask(0n, USER_MASK),
  ssm: () => privileged(setMask(u64(-1n), PSR_DEFINED)),
  rsm: () => privileged(setMask(0n, PSR_DEFINED)),
  bsw: (form) =>
    systemOnly(
      form,
      (o) => setPsr(o, o.or(o.and(o.get(PSR), u64(~psrMask('bn'))), has(form, '1') ? psrMask('bn') : 0n)),
      (_, i) => !i.stop,
    ),
};
