/** The registers that only a system's processor has. */

import type { Field } from '../isa/fields.ts';
import { fieldOf, PSR_FIELDS } from '../isa/fields.ts';
import {
  CR,
  DCR_FIELDS,
  IFS_FIELDS,
  ISR_FIELDS,
  ITIR_FIELDS,
  LID_FIELDS,
  LRR_FIELDS,
  PKR_FIELDS,
  PTA_FIELDS,
  REGION_SHIFT,
  RR_FIELDS,
  TPR_FIELDS,
  VECTOR_FIELDS,
} from '../isa/system-fields.ts';
import { vectorRegister } from '../semantics/interrupts.ts';
import {
  bankedCell,
  bankedNatCell,
  type Cell,
  crCell,
  DEBUG_REGISTERS,
  dbrCell,
  FIRST_BANKED,
  FIRST_STACKED,
  ibrCell,
  inServiceCell,
  KEY_REGISTERS,
  LEVEL_MARK,
  MONITOR_REGISTERS,
  PREVIOUS_BUNDLE,
  PSR,
  pkrCell,
  pmcCell,
  pmdCell,
  REGIONS,
  rrCell,
  STRICT,
} from '../state/layout.ts';
import { setRegionRegister } from '../system/mmu.ts';
import { inCell, type Register, type RegisterGroup, range } from './register.ts';

const file = (name: string, group: RegisterGroup, count: number, cell: (n: number) => Cell, first = 0): Register[] =>
  range(0, count).map((n) => ({ name: `${name}${first + n}`, group, number: first + n, ...inCell(cell(n)) }));

function control([name, number]: [string, number]): Register {
  const register: Register = { name: `cr.${name}`, group: 'control', number, ...inCell(crCell(number)) };
  if (number === CR.eoi) return { ...register, write: undefined };
  if (number !== CR.ivr) return register;
  const cells = [CR.tpr, ...range(CR.irr0, CR.irr3 + 1)].map(crCell).concat(range(0, 4).map(inServiceCell));
  return { ...register, cells, read: vectorRegister, write: undefined };
}

const BANKED = range(0, FIRST_STACKED - FIRST_BANKED);

const BANKED_NATS: Register = {
  name: 'bankednats',
  group: 'hidden',
  bits: BANKED.length,
  cells: BANKED.map(bankedNatCell),
  read: (o) => BANKED.reduce((all, n) => all | (o.word(o.getFlag(bankedNatCell(n))) << BigInt(n)), 0n),
  write(o, value) {
    o.checkNat(value !== 0n);
    for (const n of BANKED) o.setFlag(bankedNatCell(n), ((value >> BigInt(n)) & 1n) === 1n);
  },
};

/** psr.cpl, for searches: the rest of psr is written all the time. */
export const PRIVILEGE_LEVEL: Register = {
  name: 'level',
  group: 'hidden',
  bits: PSR_FIELDS.cpl[1],
  cells: [LEVEL_MARK],
  read: (o) => fieldOf(o.get(PSR), PSR_FIELDS.cpl),
};

export const SYSTEM_REGISTERS: readonly Register[] = [
  ...Object.entries(CR).map(control),
  ...file('rr', 'region', REGIONS, rrCell).map(
    (register, n): Register => ({
      ...register,
      write: (o, value) => setRegionRegister(o, BigInt(n) << REGION_SHIFT, value),
    }),
  ),
  ...file('pkr', 'key', KEY_REGISTERS, pkrCell),
  ...file('dbr', 'debug', DEBUG_REGISTERS, dbrCell),
  ...file('ibr', 'debug', DEBUG_REGISTERS, ibrCell),
  ...file('pmc', 'performance', MONITOR_REGISTERS, pmcCell),
  ...file('pmd', 'performance', MONITOR_REGISTERS, pmdCell),
  // The bank that is not in use, the vectors in service, and what cr.iipa will get.
  ...file('banked', 'hidden', BANKED.length, bankedCell, FIRST_BANKED),
  BANKED_NATS,
  PRIVILEGE_LEVEL,
  ...file('inservice', 'hidden', 4, inServiceCell),
  { name: 'strict', group: 'hidden', ...inCell(STRICT), bits: 1 },
  { name: 'previousip', group: 'hidden', ...inCell(PREVIOUS_BUNDLE), cells: [] },
];

/** By a register's name, without its number if it is one of a file. */
export const SYSTEM_FIELDS: Record<string, Record<string, Field>> = {
  'cr.dcr': DCR_FIELDS,
  'cr.pta': PTA_FIELDS,
  'cr.ipsr': { um: [0, 6], ...PSR_FIELDS },
  'cr.isr': ISR_FIELDS,
  'cr.itir': ITIR_FIELDS,
  'cr.ifs': IFS_FIELDS,
  'cr.lid': LID_FIELDS,
  'cr.tpr': TPR_FIELDS,
  'cr.itv': VECTOR_FIELDS,
  'cr.pmv': VECTOR_FIELDS,
  'cr.cmcv': VECTOR_FIELDS,
  'cr.lrr': LRR_FIELDS,
  rr: RR_FIELDS,
  pkr: PKR_FIELDS,
};
