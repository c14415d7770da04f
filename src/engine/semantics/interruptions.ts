/** What the processor's registers become when it takes a fault, a trap or an interrupt. */
import { u64 } from '../../numbers.ts';
import type { Fault, FaultKind } from '../isa/fault.ts';
import { maskOf, PSR_FIELDS, psrMask } from '../isa/fields.ts';
import { BUNDLE_SIZE, type Instruction, ipOf } from '../isa/instruction.ts';
import { PLAIN, type Reference, referenceOf } from '../isa/references.ts';
import { CR, DCR_FIELDS, ISR_FIELDS } from '../isa/system-fields.ts';
import { anySet, deposit } from '../ops/operands.ts';
import type { Concrete, Ops, Word } from '../ops/ops.ts';
import { crCell, PREVIOUS_BUNDLE, PSR } from '../state/layout.ts';
import { defaultItir, hashAddress } from '../system/vhpt.ts';
import { BUNDLE_MASK } from './mode-switch.ts';
import { collecting } from './privilege.ts';
import { incomplete } from './stack-places.ts';

interface Vector {
  /** From cr.iva. */
  readonly offset: number;
  /** The same for a fault in fetching, if it has a vector of its own. */
  readonly fetching?: number;
  readonly code?: bigint;
  /** Which registers say where it happened. */
  readonly sets?: readonly ('ifa' | 'itir' | 'iha' | 'iim')[];
}

const GENERAL_EXCEPTION = 0x5400;
/** ISR.code.ui, at the lower-privilege transfer vector. */
const UNIMPLEMENTED_FETCH = 0x10n;
const NAT_CONSUMPTION = 0x5600;
const DATA_NESTED_TLB = 0x1400;
const PAGE = ['ifa', 'itir'] as const;

/** A kind of fault with no vector here is the simulator's own, and ends the run. */
const VECTORS: Partial<Record<FaultKind, Vector>> = {
  vhptMiss: { offset: 0x0000, sets: [...PAGE, 'iha'] },
  tlbMiss: { offset: 0x0800, fetching: 0x0400, sets: [...PAGE, 'iha'] },
  alternateTlbMiss: { offset: 0x1000, fetching: 0x0c00, sets: PAGE },
  keyMiss: { offset: 0x1c00, fetching: 0x1800, sets: PAGE },
  dirtyBit: { offset: 0x2000, sets: PAGE },
  accessBit: { offset: 0x2800, fetching: 0x2400, sets: PAGE },
  break: { offset: 0x2c00, sets: ['iim'] },
  externalInterrupt: { offset: 0x3000 },
  pageNotPresent: { offset: 0x5000, sets: PAGE },
  keyPermission: { offset: 0x5100, sets: PAGE },
  accessRights: { offset: 0x5300, fetching: 0x5200, sets: PAGE },
  illegalOperation: { offset: GENERAL_EXCEPTION },
  privilegedOperation: { offset: GENERAL_EXCEPTION, code: 0x10n },
  privilegedRegister: { offset: GENERAL_EXCEPTION, code: 0x20n },
  reservedField: { offset: GENERAL_EXCEPTION, code: 0x30n },
  unimplementedAddress: { offset: GENERAL_EXCEPTION, fetching: 0x5e00, code: 0x30n },
  disabledTransition: { offset: GENERAL_EXCEPTION, code: 0x40n },
  disabledFloat: { offset: 0x5500 },
  natConsumption: { offset: NAT_CONSUMPTION, code: 0x10n },
  natPage: { offset: NAT_CONSUMPTION, code: 0x20n, sets: PAGE },
  debug: { offset: 0x5900, sets: ['ifa'] },
  unaligned: { offset: 0x5a00, sets: ['ifa'] },
  unsupportedReference: { offset: 0x5b00, sets: ['ifa'] },
  floatingPointFault: { offset: 0x5c00 },
  floatingPointTrap: { offset: 0x5d00 },
  lowerPrivilege: { offset: 0x5e00 },
  takenBranch: { offset: 0x5f00 },
  singleStep: { offset: 0x6000 },
};

export const hasVector = (fault: Fault): boolean => fault.kind in VECTORS;

const MISSES: readonly FaultKind[] = ['vhptMiss', 'tlbMiss', 'alternateTlbMiss'];
/** For these faults, cr.isr describes the memory reference that the instruction would have made. */
const DESCRIBE_REFERENCE: readonly FaultKind[] = [
  'natConsumption',
  'disabledFloat',
  'unaligned',
  'privilegedOperation',
];
const PSR_PRESERVED = psrMask('up', 'mfl', 'mfh', 'pk', 'dt', 'rt', 'mc', 'it');
const LAST_SLOT = 2;
const BREAK_IMMEDIATE = 0x1fffffn;

/** All that decides the registers of an interruption, beside the processor's state. */
export interface Cause {
  readonly kind: FaultKind;
  readonly reference: Reference;
  /** cr.isr, but for its slot, and what the kind and the reference say. */
  readonly status: Word;
  /** The address referred to, or the immediate of a `break`. */
  readonly operand: Word;
  /** Where it happened, where to go on, and the last bundle to complete. */
  readonly ip: Word;
  readonly resume: Word;
  readonly previous: Word;
}

interface Interruption {
  readonly controls: [name: keyof typeof CR, value: Word][];
  readonly psr: Word;
  readonly ip: Word;
}

export const isrFlags = (flags: Partial<Record<keyof typeof ISR_FIELDS, unknown>>): bigint =>
  (Object.keys(flags) as (keyof typeof flags)[]).reduce(
    (isr, name) => (flags[name] ? isr | maskOf(ISR_FIELDS[name]) : isr),
    0n,
  );

function statusOf(o: Ops, { kind, reference, status, ip, resume }: Cause, collects: boolean): Word {
  const { execute: x, write: w, read: r, speculative: sp, stack: rs, nonAccess } = reference;
  const code = kind === 'unimplementedAddress' && x ? UNIMPLEMENTED_FETCH : (VECTORS[kind]?.code ?? 0n);
  const flags = isrFlags({ x, w, r, sp, rs, na: nonAccess !== undefined, ni: !collects });
  const known = o.or(status, code | flags | BigInt(kind === 'disabledFloat' ? 0 : (nonAccess ?? 0)));
  // A trap names the slot that caused it. A fill that a return needs belongs to the instruction returned to.
  return o.or(known, deposit(o, 0n, ISR_FIELDS.ei, o.shr(rs ? resume : ip, 2n)));
}

/** The control registers that are written only while psr.ic is set. */
function collected(o: Ops, { kind, operand, resume, previous }: Cause): Interruption['controls'] {
  const places = {
    ifa: () => operand,
    iim: () => operand,
    itir: () => defaultItir(o, kind === 'vhptMiss' ? hashAddress(o, operand) : operand),
    iha: () => hashAddress(o, operand),
  };
  return [
    ['ipsr', deposit(o, o.get(PSR), PSR_FIELDS.ri, o.shr(resume, 2n))],
    ['iip', o.and(resume, BUNDLE_MASK)],
    ['iipa', previous],
    ['ifs', 0n],
    ...(VECTORS[kind]?.sets ?? []).map((name): Interruption['controls'][number] => [name, places[name]()]),
  ];
}

export function interruptionFor(o: Ops, cause: Cause, collects: boolean): Interruption {
  const { kind, reference } = cause;
  const vector = VECTORS[kind] as Vector;
  const nested = !collects && !reference.execute && MISSES.includes(kind);
  const offset = nested ? DATA_NESTED_TLB : ((reference.execute ? vector.fetching : undefined) ?? vector.offset);
  const byDefault = (field: 'be' | 'pp'): Word =>
    o.select(anySet(o, o.get(crCell(CR.dcr)), maskOf(DCR_FIELDS[field])), psrMask(field), 0n);
  return {
    controls: nested ? [] : [['isr', statusOf(o, cause, collects)], ...(collects ? collected(o, cause) : [])],
    psr: o.or(o.and(o.get(PSR), PSR_PRESERVED), o.or(byDefault('be'), byDefault('pp'))),
    ip: o.add(o.and(o.get(crCell(CR.iva)), BUNDLE_MASK), BigInt(offset)),
  };
}

export const immediateOf = (i: Instruction | undefined, code: bigint): bigint =>
  i?.unit === 'B' ? 0n : code & BREAK_IMMEDIATE;

/** What the interpreter knows of the instruction that it has stopped at. */
interface Interpreter {
  readonly concrete: Concrete;
  readonly bundle: bigint;
  readonly slot: number;
  readonly instruction: Instruction | undefined;
  readonly mayDefer: boolean;
}

/** The registers to write, in order. `ip` is at the instruction that raised it. */
export function interruption(cpu: Interpreter, { kind, details }: Fault): [name: string, value: bigint][] {
  const { concrete: o, instruction, bundle, slot } = cpu;
  // A floating-point trap in translated code does not say where to go on. Its instruction is never a long one.
  const completed = kind === 'floatingPointTrap';
  const following = slot < LAST_SLOT ? ipOf(bundle, slot + 1) : u64(bundle + BigInt(BUNDLE_SIZE));
  const { address = 0n, code = 0n, resume = completed ? following : o.ip } = details;
  const own = instruction && DESCRIBE_REFERENCE.includes(kind) ? referenceOf(instruction.form) : {};
  const reference = details.reference ?? (details.access ? PLAIN[details.access] : own);
  const flags = isrFlags({
    ir: incomplete(o) && (details.resume !== undefined || kind === 'externalInterrupt'),
    ed: cpu.mayDefer && !reference.stack && !reference.execute && kind !== 'natPage' && details.address !== undefined,
  });
  const [status, operand] = kind === 'break' ? [flags, immediateOf(instruction, code)] : [flags | code, address];
  const previous = completed ? bundle : o.get(PREVIOUS_BUNDLE);
  const cause = { kind, reference, status, operand, ip: o.ip, resume, previous };
  const { controls, psr, ip } = interruptionFor(o, cause, collecting(o) === true);
  const writes = controls.map(([name, value]): [string, bigint] => [`cr.${name}`, value as bigint]);
  return [...writes, ['psr', psr as bigint], ['ip', ip as bigint]];
}
