/** The instructions that fill, purge and ask the TLBs. */

import { u64 } from '../../numbers.ts';
import { Fault } from '../isa/fault.ts';
import { AR, fieldOf, PFS_FIELDS, PSR_FIELDS, psrMask } from '../isa/fields.ts';
import type { Form, Instruction } from '../isa/instruction.ts';
import { has } from '../isa/instruction.ts';
import { referenceOf } from '../isa/references.ts';
import { CR, ITIR_FIELDS, TRANSLATION_REGISTERS, WITHIN_REGION } from '../isa/system-fields.ts';
import { deposit, extract } from '../ops/operands.ts';
import type { Concrete, Meaning, Ops, Word } from '../ops/ops.ts';
import { arCell, crCell, PSR, REVISION } from '../state/layout.ts';
import { faultOf, GATE, type Mmu } from '../system/mmu.ts';
import { insertable, pageSizes, type Side, Translation } from '../system/translations.ts';
import { hashTag } from '../system/vhpt.ts';
import { baseAddress } from './access.ts';
import type { Family } from './family.ts';
import { collecting, systemOnly, withMmu } from './privilege.ts';
import { targetFirst } from './psr.ts';

const sideOf = (form: Form): Side => (has(form, 'i') ? 'instruction' : 'data');
const levelOf = (o: Concrete): bigint => fieldOf(o.get(PSR), PSR_FIELDS.cpl);

/** The address in r3, for an instruction that reads r2 too if it has one. */
function operandAddress(o: Concrete, i: Instruction): bigint {
  o.faultIf(o.nat(i.r2), 'natConsumption');
  return baseAddress(o, i) as bigint;
}

function insert(form: Form): Meaning {
  const meaning = withMmu((o, i, mmu) => {
    const slot = Number(operandAddress(o, i) & 0xffn);
    const [address, itir, pte] = [o.get(crCell(CR.ifa)), o.get(crCell(CR.itir)), o.gr(i.r2)];
    o.faultIf(slot >= TRANSLATION_REGISTERS || !insertable(itir, pte, pageSizes(o.get(REVISION))), 'reservedField');
    const translation = new Translation(address, mmu.rid(address), itir, pte);
    if (form.name === 'itr') mmu.sides[sideOf(form)].insertRegister(slot, translation);
    else mmu.sides[sideOf(form)].insert(translation);
  });
  return systemOnly(form, meaning, collecting);
}

function purge(form: Form): Meaning {
  const meaning = withMmu((o, i, mmu) => {
    const address = operandAddress(o, i);
    const range = [mmu.rid(address), address, fieldOf(o.gr(i.r2), ITIR_FIELDS.ps)] as const;
    if (form.name === 'ptr') mmu.sides[sideOf(form)].purgeRegisters(...range);
    else for (const side of Object.values(mmu.sides)) has(form, 'e') ? side.purgeCache() : side.purge(...range);
  });
  return systemOnly(form, meaning);
}

/** An instruction that computes r1 from the address in r3. */
const queryAddress = (ask: (o: Concrete, i: Instruction, mmu: Mmu, address: bigint) => bigint): Meaning =>
  withMmu((o, i, mmu) => {
    o.checkTarget(i.r1);
    o.setGr(i.r1, ask(o, i, mmu, operandAddress(o, i)), false);
  });

const physicalAddress = queryAddress((_, i, mmu, address) => {
  const page = mmu.translate(address, referenceOf(i.form), 0);
  return page.physical | (address & page.mask);
});

const accessKey = queryAddress((_, i, mmu, address) => {
  const page = mmu.search(address, referenceOf(i.form), true);
  return page instanceof Translation && page.p ? page.key << BigInt(ITIR_FIELDS.key[0]) : 1n;
});

/** A probe cannot ask on behalf of a level more privileged than its own. */
const probedLevel = (o: Concrete, i: Instruction): number =>
  Math.max(Number((o.gr(i.r2) | i.imm) & 3n), Number(levelOf(o)));

const DENIALS = ['keyPermission', 'accessRights'];

const probeVirtual = queryAddress((o, i, mmu, address) => {
  const reference = referenceOf(i.form);
  const page = mmu.search(address, reference, true);
  const refusal = page instanceof Translation ? mmu.refusal(page, reference, probedLevel(o, i)) : page;
  if (refusal && !DENIALS.includes(refusal)) throw faultOf(refusal, address, reference);
  return refusal ? 0n : 1n;
});

const probeFaulting = withMmu((o, i, mmu) => {
  const address = operandAddress(o, i);
  if (o.get(PSR) & psrMask('dt')) mmu.translate(address, referenceOf(i.form), probedLevel(o, i));
  // All that is left to find is a breakpoint.
  o.probe(address, 1, 'read');
});

/** Without an MMU, it asks the permissions of the mapping. */
function probeMapping(o: Concrete, i: Instruction): void {
  const faulting = has(i.form, 'fault');
  if (!faulting) o.checkTarget(i.r1);
  const address = operandAddress(o, i);
  try {
    for (const access of ['read', 'write'] as const) if (referenceOf(i.form)[access]) o.probe(address, 1, access);
  } catch (fault) {
    if (faulting || !(fault instanceof Fault) || fault.kind !== 'accessRights') throw fault;
    o.setGr(i.r1, 0n, false);
    return;
  }
  if (!faulting) o.setGr(i.r1, 1n, false);
}

/** `fixed` is for a machine without an MMU: a short-format table at the base of each region, with the smallest sizes. */
function hash(compute: (mmu: Mmu, address: bigint) => bigint, fixed: (o: Ops, address: Word) => Word): Meaning {
  const real = withMmu((o, i, mmu) => o.setGr(i.r1, compute(mmu, o.gr(i.r3)), o.nat(i.r3)));
  return (o, i) => (o.system ? real(o, i) : o.setGr(i.r1, fixed(o, o.gr(i.r3)), o.nat(i.r3)));
}

const promote = withMmu((o, i, mmu) => {
  const page = o.get(PSR) & psrMask('it') ? mmu.cached('instruction', i.address) : { ar: GATE, pl: 0 };
  if (page?.ar === GATE && page.pl < levelOf(o)) o.set(PSR, deposit(o, o.get(PSR), PSR_FIELDS.cpl, BigInt(page.pl)));
});

export const translation: Family = {
  itc: insert,
  itr: insert,
  ptc: purge,
  ptr: purge,
  tpa: (form) => targetFirst(systemOnly(form, physicalAddress)),
  tak: (form) => targetFirst(systemOnly(form, accessKey)),
  fc: () => (o, i) => o.probe(baseAddress(o, i), 1, 'read'),
  probe: (form) => (o, i) => {
    if (o.system) (has(form, 'fault') ? probeFaulting : probeVirtual)(o, i);
    else o.interpret(probeMapping, i);
  },
  thash: () =>
    hash(
      (mmu, address) => mmu.hashAddress(address),
      (o, address) => o.or(o.and(address, u64(~WITHIN_REGION)), o.and(o.shr(address, 9n), 0x7ff8n)),
    ),
  ttag: () =>
    hash(
      (mmu, address) => hashTag(mmu.regionRegister(address), address),
      (o, address) => o.and(address, WITHIN_REGION),
    ),
  epc: () => (o, i) => {
    const ppl = extract(o, o.get(arCell(AR.pfs)), PFS_FIELDS.ppl);
    o.faultIf(o.ltu(ppl, extract(o, o.get(PSR), PSR_FIELDS.cpl)), 'illegalOperation');
    if (o.system) promote(o, i);
  },
};
