/** Breaks, hints, and as much of the privileged architecture as programs need that run with translation off. */
import { u64 } from '../../numbers.ts';
import { Fault } from '../fault.ts';
import { AR, maskOf, PFS_FIELDS, PSR_FIELDS } from '../fields.ts';
import type { Form } from '../isa/instruction.ts';
import { arCell, PSR } from '../layout.ts';
import type { Concrete, Meaning, Ops, PlainMeaning, Word } from '../ops.ts';
import { baseAddress } from './access.ts';
import { type Family, has, named } from './family.ts';
import { extract, unprivileged, zeroExtend } from './operands.ts';

const ascii = (text: string): bigint => [...text].reduceRight((word, c) => (word << 8n) | BigInt(c.charCodeAt(0)), 0n);

/** An Itanium 2 (family 0x1f) with long branches, 16-byte atomics, `clz` and `mpy4`. */
export const CPUID: readonly bigint[] = [ascii('GenuineI'), ascii('ntel'), 0n, 0x1f000004n, 0x3_0000_0005n];

type PsrField = keyof typeof PSR_FIELDS;
const psrMask = (...fields: PsrField[]): bigint => fields.reduce((all, field) => all | maskOf(PSR_FIELDS[field]), 0n);
const USER_MASK = psrMask('be', 'up', 'ac', 'mfl', 'mfh');
const LOW_HALF = 0xffffffffn;
const DEFINED = psrMask(...(Object.keys(PSR_FIELDS) as PsrField[]));
const NOT_MODELLED: readonly PsrField[] = ['pk', 'dt', 'dfl', 'dfh', 'db', 'lp', 'tb', 'rt'];

const interpreted =
  (meaning: PlainMeaning): Meaning =>
  (o, i) =>
    o.interpret(meaning, i);

export const unimplemented = (what: string): Meaning =>
  interpreted(() => {
    throw new Fault('unimplemented', { what });
  });

function privileged(meaning: Meaning): Meaning {
  return (o, i) => {
    o.faultIf(unprivileged(o), 'privilegedOperation');
    meaning(o, i);
  };
}

const notYet = (form: Form): Meaning =>
  unimplemented(`the system instruction ${[form.name, ...form.completers].join('.')} (format ${form.format})`);

/** Gives the bits in `mask` the values that they have in `value`. `named` must all be `allowed`. */
function writePsr(o: Concrete, mask: bigint, value: bigint, named: bigint, allowed: bigint): void {
  o.faultIf((named & ~allowed) !== 0n, 'reservedField');
  const old = o.get(PSR);
  const secured = allowed === USER_MASK && old & psrMask('sp') ? psrMask('up') : 0n;
  const changing = mask & allowed & ~secured;
  const psr = (old & ~changing) | (value & changing);
  const field = NOT_MODELLED.find((name) => psr & ~old & psrMask(name));
  if (field) throw new Fault('unimplemented', { what: `setting psr.${field}` });
  o.set(PSR, psr);
}

const setMask = (value: bigint, allowed: bigint): Meaning =>
  interpreted((o, i) => writePsr(o, i.imm, value, i.imm, allowed));

const moveToPsr = (mask: bigint, allowed: bigint): Meaning =>
  interpreted((o, i) => {
    o.faultIf(o.nat(i.r2), 'natConsumption');
    writePsr(o, mask, o.gr(i.r2), o.gr(i.r2) & mask, allowed);
  });

const moveFromPsr =
  (mask: bigint): Meaning =>
  (o, i) =>
    o.setGr(i.r1, o.and(o.get(PSR), mask), false);

const moveFromCpuid = interpreted((o, i) => {
  o.checkTarget(i.r1);
  const value = CPUID[Number(zeroExtend(o, baseAddress(o, i), 8))];
  o.faultIf(value === undefined, 'reservedField');
  o.setGr(i.r1, value, false);
});

/** No performance counter counts anything. */
const moveFromPmd: Meaning = (o, i) => {
  o.checkTarget(i.r1);
  baseAddress(o, i);
  o.setGr(i.r1, 0n, false);
};

export function systemMove(form: Form): Meaning {
  if (form.format === 'M35') {
    return has(form, 'um') ? moveToPsr(u64(-1n), USER_MASK) : privileged(moveToPsr(LOW_HALF, DEFINED));
  }
  if (form.format === 'M36') {
    return has(form, 'um') ? moveFromPsr(USER_MASK) : privileged(moveFromPsr(LOW_HALF | psrMask('mc', 'it')));
  }
  if (has(form, 'cpuid')) return moveFromCpuid;
  return form.format === 'M43' && has(form, 'pmd') ? moveFromPmd : privileged(notYet(form));
}

function probe(form: Form): Meaning {
  const accesses = (['read', 'write'] as const).filter((access) => form.completers[0].includes(access[0]));
  return interpreted((o, i) => {
    if (!has(form, 'fault')) o.checkTarget(i.r1);
    o.faultIf(o.nat(i.r2), 'natConsumption');
    const address = baseAddress(o, i);
    try {
      for (const access of accesses) o.probe(address, 1, access);
    } catch (fault) {
      if (has(form, 'fault') || !(fault instanceof Fault) || fault.kind !== 'accessRights') throw fault;
      o.setGr(i.r1, 0n, false);
      return;
    }
    if (!has(form, 'fault')) o.setGr(i.r1, 1n, false);
  });
}

const REGION = 7n << 61n;
const fromAddress =
  (compute: (o: Ops, address: Word) => Word): Meaning =>
  (o, i) =>
    o.setGr(i.r1, compute(o, o.gr(i.r3)), o.nat(i.r3));

export const NOTHING: Meaning = () => {};
const illegal: Meaning = (o) => o.faultIf(true, 'illegalOperation');

export const system: Family = {
  // With one processor and no caches, there is nothing to order or to wait for.
  ...named('nop hint brp mf fwb srlz sync', () => NOTHING),
  // No page grants privilege.
  epc: () => (o) => {
    const ppl = extract(o, o.get(arCell(AR.pfs)), PFS_FIELDS.ppl);
    o.faultIf(o.ltu(ppl, extract(o, o.get(PSR), PSR_FIELDS.cpl)), 'illegalOperation');
  },
  reserved: (form) => ({ meaning: illegal, otherwise: has(form, 'always') ? illegal : undefined }),
  break: () =>
    interpreted((_, i) => {
      throw new Fault('break', { code: i.imm });
    }),
  fc: () => (o, i) => o.probe(baseAddress(o, i), 1, 'read'),
  probe,
  sum: () => setMask(u64(-1n), USER_MASK),
  rum: () => setMask(0n, USER_MASK),
  ssm: () => privileged(setMask(u64(-1n), DEFINED)),
  rsm: () => privileged(setMask(0n, DEFINED)),
  // What a short-format table at the base of each region gives, with the smallest table and pages.
  thash: () => fromAddress((o, address) => o.or(o.and(address, REGION), o.and(o.shr(address, 9n), 0x7ff8n))),
  ttag: () => fromAddress((o, address) => o.and(address, u64(~REGION))),
  ...named('itc itr ptc ptr tak tpa rfi bsw vmsw', (form) => privileged(notYet(form))),
};
