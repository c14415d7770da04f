/** The instructions that fill, purge and ask the TLBs. */

import { u64 } from '../../numbers.ts';
import { Fault } from '../isa/fault.ts';
import { AR, maskOf, PFS_FIELDS, PSR_FIELDS, psrMask } from '../isa/fields.ts';
import { type Form, has, type Instruction } from '../isa/instruction.ts';
import { type Reference, referenceOf } from '../isa/references.ts';
import { CR, ITIR_FIELDS, PTE_FIELDS, TRANSLATION_REGISTERS, WITHIN_REGION } from '../isa/system-fields.ts';
import { anySet, deposit, extract, privilegeLevel } from '../ops/operands.ts';
import type { Concrete, Meaning, Ops, Routine, Word } from '../ops/ops.ts';
import { arCell, crCell, PSR } from '../state/layout.ts';
import { faultsOf, isMiss, search, translate } from '../system/mmu.ts';
import { FAULT_BITS, GATE, isPresent, pteField, raise } from '../system/protection.ts';
import {
  ENTRY,
  find,
  insert,
  insertRegister,
  physicalAddress,
  purge,
  purgeCache,
  purgeRegisters,
  ridOf,
  SIDES,
} from '../system/tlb.ts';
import { hashAddress, hashTag, insertable } from '../system/vhpt.ts';
import { baseAddress } from './access.ts';
import type { Family } from './family.ts';
import { prepareSwitch, refetch } from './mode-switch.ts';
import { collecting, systemOnly } from './privilege.ts';
import { targetFirst } from './psr.ts';

const sideOf = (form: Form): bigint => (has(form, 'i') ? SIDES.instruction : SIDES.data);

/** The address in r3, for an instruction that reads r2 too if it has one. */
function operandAddress(o: Ops, i: Instruction): Word {
  o.faultIf(o.nat(i.r2), 'natConsumption');
  return baseAddress(o, i);
}

/** A change to the instruction TLB may concern the very next instruction. */
function changing(side: bigint, change: Meaning): Meaning {
  if (side === SIDES.data) return change;
  return (o, i) => {
    prepareSwitch(o);
    change(o, i);
    refetch(o, i);
  };
}

/** `(side, pte, slot)`: inserts for cr.ifa and cr.itir. */
const inserting = (put: (o: Ops, side: Word, slot: Word, ...insertion: [Word, Word, Word]) => void): Routine => ({
  parameters: 3,
  results: 0,
  body(o, side, pte, slot) {
    const [address, itir] = [o.get(crCell(CR.ifa)), o.get(crCell(CR.itir))];
    o.faultIf(o.not(o.both(o.ltu(slot, BigInt(TRANSLATION_REGISTERS)), insertable(o, itir, pte))), 'reservedField');
    put(o, side, slot, address, itir, pte);
    return [];
  },
});

const INSERTIONS: Record<string, Routine> = {
  itc: inserting((o, side, _slot, address, itir, pte) => o.invoke(insert, side, ridOf(o, address), address, itir, pte)),
  itr: inserting((o, side, slot, address, itir, pte) =>
    insertRegister(o, side, slot, ridOf(o, address), address, itir, pte),
  ),
};

function insertion(form: Form): Meaning {
  const meaning: Meaning = (o, i) =>
    o.invoke(INSERTIONS[form.name], sideOf(form), o.gr(i.r2), o.and(operandAddress(o, i), 0xffn));
  return systemOnly(form, changing(sideOf(form), meaning), collecting);
}

function purging(form: Form): Meaning {
  const sides = form.name === 'ptr' ? [sideOf(form)] : [SIDES.data, SIDES.instruction];
  const meaning: Meaning = (o, i) => {
    const address = operandAddress(o, i);
    const range = [ridOf(o, address), address, extract(o, o.gr(i.r2), ITIR_FIELDS.ps)];
    for (const side of sides) {
      if (has(form, 'e')) o.invoke(purgeCache, side);
      else o.invoke(form.name === 'ptr' ? purgeRegisters : purge, side, ...range);
    }
  };
  return systemOnly(form, changing(sides[sides.length - 1], meaning));
}

type Query = (o: Ops, address: Word, reference: Reference, level: Word) => Word;

/** A probe cannot ask on behalf of a level more privileged than its own. */
function probedLevel(o: Ops, i: Instruction): Word {
  const [asked, own] = [o.and(o.or(o.gr(i.r2), i.imm), 3n), privilegeLevel(o)];
  return o.select(o.ltu(asked, own), own, asked);
}

/** Gives what `query` makes of the address in r3. */
function asking(form: Form, query: Query): (o: Ops, i: Instruction) => Word {
  const reference = referenceOf(form);
  const routine: Routine = {
    parameters: 2,
    results: 1,
    body: (o, address, level) => [query(o, address, reference, level)],
  };
  return (o, i) => o.invoke(routine, operandAddress(o, i), probedLevel(o, i))[0];
}

/** An instruction that computes r1 from the address in r3. */
function queryAddress(form: Form, query: Query): Meaning {
  const ask = asking(form, query);
  return (o, i) => {
    o.checkTarget(i.r1);
    o.setGr(i.r1, ask(o, i), false);
  };
}

const toPhysical: Query = (o, address, reference, level) =>
  physicalAddress(o, translate(o, address, reference, level), address);

const accessKey: Query = (o, address, reference) => {
  const [found, key] = [search(o, address, reference), o.variable(1n)];
  o.when(o.not(isMiss(o, found)), () =>
    key.set(o.select(isPresent(o, found), o.and(ENTRY.itir.get(o, found), maskOf(ITIR_FIELDS.key)), 1n)),
  );
  return key.get();
};

/** A probe answers these with 0. They are the least urgent faults that it can meet. */
const DENIALS = FAULT_BITS.keyPermission | FAULT_BITS.accessRights;

const isPermitted: Query = (o, address, reference, level) => {
  const faults = faultsOf(o, search(o, address, reference), reference, level);
  raise(o, o.and(faults, u64(~DENIALS)), address, reference);
  return o.word(o.eq(faults, 0n));
};

function probeFaulting(form: Form): Meaning {
  const check = asking(form, translate);
  return (o, i) => {
    const address = operandAddress(o, i);
    o.when(anySet(o, o.get(PSR), psrMask('dt')), () => check(o, i));
    // All that is left to find is a breakpoint.
    o.probe(address, 1, 'read');
  };
}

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

type Hash = (o: Ops, address: Word) => Word;

/** `fixed` is for a machine without an MMU: a short-format table at the base of each region, with the smallest sizes. */
const hash =
  (real: Hash, fixed: Hash): Meaning =>
  (o, i) =>
    o.setGr(i.r1, (o.system ? real : fixed)(o, o.gr(i.r3)), o.nat(i.r3));

/** `(address) => level`: what `epc` there promotes to, or the lowest level if its page is no gate. */
const gateLevel: Routine = {
  parameters: 1,
  results: 1,
  body(o, address) {
    const level = o.variable(0n);
    o.when(anySet(o, o.get(PSR), psrMask('it')), () => {
      const [entry] = o.invoke(find, SIDES.instruction, address);
      const isGate = o.both(o.ne(entry, 0n), o.eq(pteField(o, entry, PTE_FIELDS.ar), GATE));
      level.set(o.select(isGate, pteField(o, entry, PTE_FIELDS.pl), 3n));
    });
    return [level.get()];
  },
};

const enterPrivileged: Meaning = (o, i) => {
  const current = privilegeLevel(o);
  o.faultIf(o.ltu(extract(o, o.get(arCell(AR.pfs)), PFS_FIELDS.ppl), current), 'illegalOperation');
  if (!o.system) return;
  const [level] = o.invoke(gateLevel, i.address);
  o.when(o.ltu(level, current), () => {
    prepareSwitch(o);
    refetch(o, i, deposit(o, o.get(PSR), PSR_FIELDS.cpl, level));
  });
};

export const translation: Family = {
  itc: insertion,
  itr: insertion,
  ptc: purging,
  ptr: purging,
  tpa: (form) => targetFirst(systemOnly(form, queryAddress(form, toPhysical))),
  tak: (form) => targetFirst(systemOnly(form, queryAddress(form, accessKey))),
  fc: () => (o, i) => o.probe(baseAddress(o, i), 1, 'read'),
  probe: (form) => {
    const virtual = has(form, 'fault') ? probeFaulting(form) : queryAddress(form, isPermitted);
    return (o, i) => (o.system ? virtual(o, i) : o.interpret(probeMapping, i));
  },
  thash: () =>
    hash(hashAddress, (o, address) => o.or(o.and(address, u64(~WITHIN_REGION)), o.and(o.shr(address, 9n), 0x7ff8n))),
  ttag: () => hash(hashTag, (o, address) => o.and(address, WITHIN_REGION)),
  epc: () => enterPrivileged,
};
