/** Breaks, hints, the processor's identity, and the return from an interruption. */

import { Fault } from '../isa/fault.ts';
import { CFM_FIELDS, maskOf, psrMask } from '../isa/fields.ts';
import { type Form, has, type Instruction } from '../isa/instruction.ts';
import { CR, IFS_FIELDS } from '../isa/system-fields.ts';
import { anySet, extract, zeroExtend } from '../ops/operands.ts';
import type { Concrete, Meaning, Routine } from '../ops/ops.ts';
import { revised } from '../ops/revision.ts';
import { crCell } from '../state/layout.ts';
import { baseAddress } from './access.ts';
import { badFrame } from './application-registers.ts';
import { unwindCalls } from './call-stack.ts';
import { deliverSystemCall, isSystemCall } from './direct-interruptions.ts';
import { type Family, named } from './family.ts';
import { BUNDLE_MASK, prepareSwitch, resume } from './mode-switch.ts';
import { interpreted, systemOnly, unimplemented } from './privilege.ts';
import { moveFromPsr, moveToPsr } from './psr.ts';
import { completeFrame, returnToFrame, spilledBelow } from './register-stack.ts';
import { incomplete } from './stack-places.ts';
import { moveFromControl, moveIndirect, moveToControl } from './system-registers.ts';

const ascii = (text: string): bigint => [...text].reduceRight((word, c) => (word << 8n) | BigInt(c.charCodeAt(0)), 0n);

/** An Itanium 2 (family 0x1f) with long branches, 16-byte atomics, ar.ruc, `clz` and `mpy4`. */
export const CPUID: readonly bigint[] = [ascii('GenuineI'), ascii('ntel'), 0n, 0x1f000004n, 0x3_0000_000dn];
const [FEATURES, RUC_FEATURE] = [4, 8n];

export const cpuid = (o: Concrete, index: number): bigint =>
  index === FEATURES && !revised(o, 'announcedRuc') ? CPUID[index] ^ RUC_FEATURE : CPUID[index];

const moveFromCpuid = interpreted((o, i) => {
  o.checkTarget(i.r1);
  const value = cpuid(o, Number(zeroExtend(o, baseAddress(o, i), 8)));
  o.faultIf(value === undefined, 'reservedField');
  o.setGr(i.r1, value, false);
});

const MOVES: Record<string, (form: Form) => Meaning> = {
  M32: moveToControl,
  M33: moveFromControl,
  M35: moveToPsr,
  M36: moveFromPsr,
};

export const systemMove = (form: Form): Meaning =>
  has(form, 'cpuid') ? moveFromCpuid : (MOVES[form.format] ?? moveIndirect)(form);

/** `(ipsr, ifs)`: makes current the frame that the handler has covered, if it has. */
const uncover: Routine = {
  parameters: 2,
  results: 0,
  body(o, ipsr, ifs) {
    const [covered, marker] = [o.keep(anySet(o, ifs, maskOf(IFS_FIELDS.v))), extract(o, ifs, IFS_FIELDS.ifm)];
    o.when(covered, () => {
      const size = extract(o, marker, CFM_FIELDS.sof);
      o.faultIf(o.either(badFrame(o, marker), incomplete(o)), 'illegalOperation');
      // A fill is made under the new psr, and can fault after the branch.
      o.interpretIf(spilledBelow(o, size));
      returnToFrame(o, size, marker);
    });
    // With no frame to restore, this may be the start of a process. At level 0 it is more often a change of mode.
    o.when(o.either(covered, anySet(o, ipsr, psrMask('cpl'))), () => unwindCalls(o, true));
    return [];
  },
};

const returnFromInterruption: Meaning = (o, i) => {
  const ipsr = o.get(crCell(CR.ipsr));
  o.rarely(anySet(o, ipsr, psrMask('is')), () => unimplemented('the IA-32 instruction set (rfi)')(o, i));
  prepareSwitch(o);
  o.invoke(uncover, ipsr, o.get(crCell(CR.ifs)));
  resume(o, o.and(o.get(crCell(CR.iip)), BUNDLE_MASK), ipsr, o.get(crCell(CR.iipa)));
  if (o.interpreting && incomplete(o)) completeFrame(o);
};

const breakFault = (i: Instruction): Fault => new Fault('break', { code: i.imm });
const raiseBreak = interpreted((_, i) => {
  throw breakFault(i);
});

export const NOTHING: Meaning = () => {};
const illegal: Meaning = (o) => o.faultIf(true, 'illegalOperation');

export const system: Family = {
  // With one processor and no caches, there is nothing to order or to wait for.
  ...named('nop hint brp mf fwb srlz sync', () => NOTHING),
  reserved: (form) => ({ meaning: illegal, otherwise: has(form, 'always') ? illegal : undefined }),
  break: () => ({
    meaning: (o, i) => (o.system && !o.interpreting && isSystemCall(i) ? deliverSystemCall : raiseBreak)(o, i),
    raises: breakFault,
  }),
  rfi: (form) => systemOnly(form, returnFromInterruption, (_, i) => !i.stop),
  // There is no support for virtual machines.
  vmsw: (form) => systemOnly(form, illegal, () => true),
};
