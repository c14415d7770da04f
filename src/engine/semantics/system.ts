/** Breaks, hints, the processor's identity, and the return from an interruption. */

import { u64 } from '../../numbers.ts';
import { Fault } from '../isa/fault.ts';
import { CFM_FIELDS, fieldOf, maskOf, PSR_FIELDS, psrMask } from '../isa/fields.ts';
import { BUNDLE_SIZE, type Form, has } from '../isa/instruction.ts';
import { CR, IFS_FIELDS } from '../isa/system-fields.ts';
import { zeroExtend } from '../ops/operands.ts';
import type { Concrete, Meaning, PlainMeaning } from '../ops/ops.ts';
import { revised } from '../ops/revision.ts';
import { CFM, crCell, PREVIOUS_BUNDLE } from '../state/layout.ts';
import { baseAddress } from './access.ts';
import { badFrame } from './application-registers.ts';
import { unwindCalls } from './call-stack.ts';
import { type Family, named } from './family.ts';
import { systemOnly } from './privilege.ts';
import { moveFromPsr, moveToPsr, setPsr } from './psr.ts';
import { completeFrame, returnToFrame } from './register-stack.ts';
import { incomplete } from './stack-places.ts';
import { moveFromControl, moveIndirect, moveToControl } from './system-registers.ts';

const ascii = (text: string): bigint => [...text].reduceRight((word, c) => (word << 8n) | BigInt(c.charCodeAt(0)), 0n);

/** An Itanium 2 (family 0x1f) with long branches, 16-byte atomics, ar.ruc, `clz` and `mpy4`. */
export const CPUID: readonly bigint[] = [ascii('GenuineI'), ascii('ntel'), 0n, 0x1f000004n, 0x3_0000_000dn];
const [FEATURES, RUC_FEATURE] = [4, 8n];

export const cpuid = (o: Concrete, index: number): bigint =>
  index === FEATURES && !revised(o, 'announcedRuc') ? CPUID[index] ^ RUC_FEATURE : CPUID[index];

const interpreted =
  (meaning: PlainMeaning): Meaning =>
  (o, i) =>
    o.interpret(meaning, i);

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

function returnFromInterruption(o: Concrete): void {
  const [ipsr, ifs] = [o.get(crCell(CR.ipsr)), o.get(crCell(CR.ifs))];
  if (ipsr & psrMask('is')) throw new Fault('unimplemented', { what: 'the IA-32 instruction set (rfi)' });
  const [covered, marker] = [fieldOf(ifs, IFS_FIELDS.v) === 1n, fieldOf(ifs, IFS_FIELDS.ifm)];
  o.faultIf(covered && o.either(badFrame(o, marker), incomplete(o)), 'illegalOperation');
  o.set(PREVIOUS_BUNDLE, o.get(crCell(CR.iipa)));
  setPsr(o, ipsr & ~maskOf(PSR_FIELDS.ri));
  if (covered) returnToFrame(o, fieldOf(marker, CFM_FIELDS.sof), marker);
  // With no frame to restore, this may be the start of a process. At level 0 it is more often a change of mode.
  if (covered || ipsr & psrMask('cpl')) unwindCalls(o, true);
  o.jump(o.get(crCell(CR.iip)) & u64(BigInt(-BUNDLE_SIZE)), true);
  o.branchSlot = Math.min(Number(fieldOf(ipsr, PSR_FIELDS.ri)), 2);
  if (incomplete(o)) completeFrame(o, o.get(CFM));
}

export const NOTHING: Meaning = () => {};
const illegal: Meaning = (o) => o.faultIf(true, 'illegalOperation');

export const system: Family = {
  // With one processor and no caches, there is nothing to order or to wait for.
  ...named('nop hint brp mf fwb srlz sync', () => NOTHING),
  reserved: (form) => ({ meaning: illegal, otherwise: has(form, 'always') ? illegal : undefined }),
  break: () =>
    interpreted((_, i) => {
      throw new Fault('break', { code: i.imm });
    }),
  rfi: (form) => systemOnly(form, interpreted(returnFromInterruption), (_, i) => !i.stop),
  // There is no support for virtual machines.
  vmsw: (form) => systemOnly(form, illegal, () => true),
};
