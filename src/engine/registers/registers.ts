/** Every register that can be named from outside the guest, declared once. */

import { ReskiError } from '../../errors.ts';
import { hex, ones, u64 } from '../../numbers.ts';
import { Fault } from '../isa/fault.ts';
import { AR, CFM_FIELDS, type Field, fieldOf, maskOf, PFS_FIELDS, PSR_FIELDS, RSC_FIELDS } from '../isa/fields.ts';
import { fr, physicalFr, pr, setFrAt, setPr } from '../ops/operands.ts';
import type { Concrete } from '../ops/ops.ts';
import { withPair } from '../ops/pairs.ts';
import { badFrame, getAr, setAr } from '../semantics/application-registers.ts';
import { setPsr } from '../semantics/mode-switch.ts';
import { predicates, setPredicates } from '../semantics/moves.ts';
import { resizeFrame } from '../semantics/register-stack.ts';
import {
  arCell,
  BYTE_CODE,
  brCell,
  CFM,
  FIRST_ROTATING_FR,
  FIRST_ROTATING_PR,
  FIRST_STACKED,
  FR_SIZE,
  FRAME,
  frMark,
  grCell,
  PSR,
  prCell,
  ROTATING_PRS,
  STACKED_MARK,
} from '../state/layout.ts';
import { inCell, type Register, range } from './register.ts';
import { SYSTEM_FIELDS, SYSTEM_REGISTERS } from './system-registers.ts';

export type { Register, RegisterGroup } from './register.ts';

function general(r: number): Register {
  return {
    name: `r${r}`,
    group: 'general',
    number: r,
    bits: 64,
    cells: [r < FIRST_STACKED ? grCell(r) : STACKED_MARK],
    read: (o) => o.gr(r),
    write: r === 0 ? undefined : (o, value) => o.setGr(r, value, false),
  };
}

function natBit(parent: Register): Register {
  const r = parent.number as number;
  const write: Register['write'] = (o, value) => o.setGr(r, o.gr(r), value !== 0n);
  return { ...parent, name: `r${r}.nat`, bits: 1, parent, read: (o) => o.word(o.nat(r)), write: parent.write && write };
}

const ROTATING_FR_MARKS = range(FIRST_ROTATING_FR, 128).map(frMark);

function floating(f: number): Register {
  return {
    name: `f${f}`,
    group: 'floating',
    number: f,
    bits: 82,
    cells: f < FIRST_ROTATING_FR ? [frMark(f)] : ROTATING_FR_MARKS,
    read(o) {
      const { significand, signExponent } = fr(o, f);
      return ((signExponent as bigint) << 64n) | (significand as bigint);
    },
    write:
      f < 2
        ? undefined
        : (o, value) => {
            // Unlike an instruction's write, this leaves psr.mfl and psr.mfh alone.
            const physical = Number(physicalFr(o, f));
            o.set(frMark(physical), 0n);
            setFrAt(
              o,
              BigInt(physical * FR_SIZE),
              withPair(o, { significand: u64(value), signExponent: value >> 64n }),
            );
          },
  };
}

const predicate = (p: number): Register => ({
  name: `p${p}`,
  group: 'predicate',
  number: p,
  bits: 1,
  cells: [p < FIRST_ROTATING_PR ? prCell(p) : ROTATING_PRS],
  read: (o) => o.word(pr(o, p)),
  write: p === 0 ? undefined : (o, value) => setPr(o, p, value !== 0n),
});

const ALL_PREDICATES: Register = {
  name: 'pr',
  group: 'predicate',
  bits: 64,
  cells: [...range(1, FIRST_ROTATING_PR).map(prCell), ROTATING_PRS],
  read: (o) => predicates(o) as bigint,
  write: (o, value) => setPredicates(o, value, ones(64)),
};

const application = ([name, ar]: [string, number]): Register => ({
  name: `ar.${name}`,
  group: 'application',
  number: ar,
  bits: 64,
  cells: ar === AR.itc || ar === AR.ruc ? [] : ar === AR.bsp ? [FRAME, arCell(AR.bspstore)] : [arCell(ar)],
  read: (o) => getAr(o, ar),
  write: ar === AR.bsp ? undefined : (o, value) => setAr(o, ar, value),
});

const FRAME_MARKER: Register = {
  name: 'cfm',
  group: 'system',
  ...inCell(CFM),
  bits: PFS_FIELDS.pfm[1],
  write(o, value) {
    o.faultIf(badFrame(o, value), 'reservedField');
    resizeFrame(o, fieldOf(value, CFM_FIELDS.sof));
    o.set(CFM, value);
  },
};

/** A bundle's address plus 4 times the slot, or the address of an instruction of byte code. */
const INSTRUCTION_POINTER: Register = {
  name: 'ip',
  group: 'system',
  bits: 64,
  cells: [],
  read: (o) => o.ip,
  write(o, value) {
    const inByteCode = o.get(BYTE_CODE) !== 0n;
    o.faultIf(inByteCode ? (value & 1n) !== 0n : (value & 3n) !== 0n || (value & 12n) === 12n, 'reservedField');
    // Byte code has no slots, so the bundle's address is its whole address.
    if (inByteCode) Object.assign(o, { bundle: value, slot: 0 });
    else o.ip = value;
  },
};

/** Those that every program has. */
export const REGISTERS: readonly Register[] = [
  ...range(0, 128).map(general),
  ...range(0, 128).map(floating),
  ...range(0, 64).map(predicate),
  ALL_PREDICATES,
  ...range(0, 8).map((b): Register => ({ name: `b${b}`, group: 'branch', number: b, ...inCell(brCell(b)) })),
  ...Object.entries(AR).map(application),
  FRAME_MARKER,
  { name: 'psr', group: 'system', ...inCell(PSR), write: setPsr },
  INSTRUCTION_POINTER,
];

/** It decides what `ip` can hold, and so is restored before that. */
const RUNNING_BYTE_CODE: Register = { name: 'bytecode', group: 'hidden', ...inCell(BYTE_CODE) };

export const ALL_REGISTERS = [RUNNING_BYTE_CODE, ...REGISTERS, ...SYSTEM_REGISTERS];

const BY_NAME = new Map(ALL_REGISTERS.map((register) => [register.name, register]));

const within = (prefix: string, start: number, fields: Record<string, Field>): Record<string, Field> =>
  Object.fromEntries(Object.entries(fields).map(([name, [at, length]]) => [prefix + name, [start + at, length]]));

const FRAME_FIELDS = {
  sof: CFM_FIELDS.sof,
  sol: CFM_FIELDS.sol,
  sor: CFM_FIELDS.sor,
  rrb: CFM_FIELDS.rrbGr,
  rrbf: CFM_FIELDS.rrbFr,
  rrbp: CFM_FIELDS.rrbPr,
};
const EXCEPTIONS = ['v', 'd', 'z', 'o', 'u', 'i'];
const STATUS_FIELD: Record<string, Field> = {
  '': [0, 13],
  '.ftz': [0, 1],
  '.wre': [1, 1],
  '.pc': [2, 2],
  '.rc': [4, 2],
  '.td': [6, 1],
  ...Object.fromEntries(EXCEPTIONS.map((name, n) => [`.${name}`, [7 + n, 1]])),
};
const FLOAT_FIELDS: Record<string, Field> = { m: [0, 64], e: [64, 17], s: [81, 1] };
const FIELDS: Record<string, Record<string, Field>> = {
  ...SYSTEM_FIELDS,
  psr: { um: [0, 6], ...PSR_FIELDS },
  cfm: FRAME_FIELDS,
  'ar.pfs': { ...PFS_FIELDS, ...within('pfm.', 0, FRAME_FIELDS) },
  'ar.rsc': RSC_FIELDS,
  'ar.fpsr': Object.assign(
    { traps: [0, 6] },
    Object.fromEntries(EXCEPTIONS.map((name, n) => [`traps.${name}d`, [n, 1]])),
    ...range(0, 4).map((n) => within(`sf${n}`, 6 + 13 * n, STATUS_FIELD)),
  ),
};

/** The named parts of a register: `psr.be`, `f2.m`, `r8.nat`, `ar.fpsr.sf0.rc`. */
export function partsOf(parent: Register): Register[] {
  if (parent.group === 'general') return [natBit(parent)];
  const { write } = parent;
  return Object.entries(
    parent.group === 'floating' ? FLOAT_FIELDS : (FIELDS[parent.name.replace(/\d+$/, '')] ?? {}),
  ).map(([name, field]) => ({
    ...parent,
    name: `${parent.name}.${name}`,
    bits: field[1],
    parent,
    read: (o) => fieldOf(parent.read(o), field),
    write: write && ((o, value) => write(o, (parent.read(o) & ~maskOf(field)) | (value << BigInt(field[0])))),
  }));
}

export function findRegister(name: string): Register | undefined {
  if (!BY_NAME.has(name)) {
    // There are a thousand parts, so they are made only when asked for.
    const parent = BY_NAME.get(/^([ac]r\.)?[^.]*/.exec(name)?.[0] ?? '');
    for (const part of parent ? partsOf(parent) : []) if (!BY_NAME.has(part.name)) BY_NAME.set(part.name, part);
  }
  return BY_NAME.get(name);
}

function named(name: string): Register {
  const register = BY_NAME.get(name) ?? findRegister(name);
  if (!register) throw new ReskiError(`there is no register ${JSON.stringify(name)}`);
  return register;
}

export const readRegister = (o: Concrete, name: string): bigint => named(name).read(o);

/** The value is cut to the register's width. A spill that a larger frame needs can throw a Fault. */
export function writeRegister(o: Concrete, name: string, value: bigint): void {
  const register = named(name);
  if (!register.write) throw new ReskiError(`${name} cannot be changed`);
  try {
    register.write(o, register.bits === 64 ? u64(value) : BigInt.asUintN(register.bits, value));
  } catch (error) {
    if (!(error instanceof Fault) || error.details.address !== undefined) throw error;
    const outside = error.kind === 'illegalOperation';
    throw new ReskiError(outside ? `${name} is outside the current frame` : `${name} cannot hold ${hex(value)}`);
  }
}

/** What a rotating floating or predicate register, named under one frame marker, is called under another. */
export function renamed(register: Register, from: bigint, to: bigint): Register {
  const floats = register.group === 'floating';
  const [first, end, base] = floats
    ? [FIRST_ROTATING_FR, 128, CFM_FIELDS.rrbFr]
    : [FIRST_ROTATING_PR, 64, CFM_FIELDS.rrbPr];
  const turns = Number(fieldOf(from, base) - fieldOf(to, base));
  const number = first + (((register.number as number) - first + turns + end - first) % (end - first));
  return named(register.name.replace(/\d+/, `${number}`));
}
