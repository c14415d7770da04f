/** What the processor's registers become when it takes a fault, a trap or an interrupt. */
import { u64 } from '../../../numbers.ts';
import type { Fault, FaultKind } from '../../isa/fault.ts';
import { fieldOf, maskOf, PSR_FIELDS, psrMask } from '../../isa/fields.ts';
import { BUNDLE_SIZE, ipOf } from '../../isa/instruction.ts';
import { PLAIN, type Reference, referenceOf } from '../../isa/references.ts';
import { CR, DCR_FIELDS, ISR_FIELDS, RR_FIELDS } from '../../isa/system-fields.ts';
import { deposit } from '../../ops/operands.ts';
import { crCell, PREVIOUS_BUNDLE, PSR } from '../../state/layout.ts';
import type { SystemEvaluator } from './system-evaluator.ts';

interface Vector {
  /** From cr.iva. */
  readonly offset: number;
  /** The same for a fault in fetching, if it has a vector of its own. */
  readonly fetching?: number;
  readonly code?: bigint;
  /** Which registers say where it happened. */
  readonly sets?: readonly ('ifa' | 'itir' | 'iha')[];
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
  break: { offset: 0x2c00 },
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

function statusOf(cpu: SystemEvaluator, { kind, details }: Fault, reference: Reference, slot: number): bigint {
  const flags = {
    x: reference.execute,
    w: reference.write,
    r: reference.read,
    na: reference.nonAccess !== undefined,
    sp: reference.speculative,
    rs: reference.stack,
    ir: cpu.incomplete && (details.resume !== undefined || kind === 'externalInterrupt'),
    ni: !cpu.psr(PSR_FIELDS.ic),
    ed: cpu.mayDefer && !reference.stack && !reference.execute && kind !== 'natPage' && details.address !== undefined,
  };
  const fetched = kind === 'unimplementedAddress' && reference.execute ? UNIMPLEMENTED_FETCH : undefined;
  const code = (fetched ?? VECTORS[kind]?.code ?? 0n) | (kind === 'break' ? 0n : (details.code ?? 0n));
  return (Object.keys(flags) as (keyof typeof flags)[]).reduce(
    (isr, name) => (flags[name] ? isr | maskOf(ISR_FIELDS[name]) : isr),
    code |
      BigInt(kind === 'disabledFloat' ? 0 : (reference.nonAccess ?? 0)) |
      (BigInt(slot) << BigInt(ISR_FIELDS.ei[0])),
  );
}

/** The registers to write, in order. `ip` is at the instruction that raised it. */
export function interruption(cpu: SystemEvaluator, fault: Fault): [name: string, value: bigint][] {
  const { kind, details } = fault;
  // A floating-point trap in translated code does not say where to go on. Its instruction is never a long one.
  const completed = kind === 'floatingPointTrap';
  const following = cpu.slot < LAST_SLOT ? ipOf(cpu.bundle, cpu.slot + 1) : u64(cpu.bundle + BigInt(BUNDLE_SIZE));
  const { address = 0n, resume = completed ? following : cpu.ip } = details;
  const vector = VECTORS[kind] as Vector;
  const [psr, dcr] = [cpu.get(PSR), cpu.get(crCell(CR.dcr))];
  const { instruction } = cpu;
  const own = instruction && DESCRIBE_REFERENCE.includes(kind) ? referenceOf(instruction.form) : {};
  const reference = details.reference ?? (details.access ? PLAIN[details.access] : own);
  const nested = !cpu.psr(PSR_FIELDS.ic) && !reference.execute && MISSES.includes(kind);
  const slot = Number(resume & 15n) >> 2;
  const writes: [string, bigint][] = [];

  // A trap names the slot that caused it. A fill that a return needs belongs to the instruction returned to.
  if (!nested) writes.push(['cr.isr', statusOf(cpu, fault, reference, reference.stack ? slot : cpu.slot)]);
  if (cpu.psr(PSR_FIELDS.ic)) {
    const paged = kind === 'vhptMiss' ? cpu.mmu.hashAddress(address) : address;
    const places = {
      ifa: address,
      itir: cpu.mmu.regionRegister(paged) & ~maskOf(RR_FIELDS.ve),
      iha: cpu.mmu.hashAddress(address),
    };
    writes.push(
      ['cr.ipsr', deposit(cpu, psr, PSR_FIELDS.ri, BigInt(slot)) as bigint],
      ['cr.iip', resume & ~15n],
      ['cr.iipa', completed ? cpu.bundle : cpu.get(PREVIOUS_BUNDLE)],
      ['cr.ifs', 0n],
    );
    for (const name of vector.sets ?? []) writes.push([`cr.${name}`, places[name]]);
    if (kind === 'break')
      writes.push(['cr.iim', instruction?.unit === 'B' ? 0n : (details.code ?? 0n) & BREAK_IMMEDIATE]);
  }
  const defaults =
    (fieldOf(dcr, DCR_FIELDS.be) ? psrMask('be') : 0n) | (fieldOf(dcr, DCR_FIELDS.pp) ? psrMask('pp') : 0n);
  const offset = nested ? DATA_NESTED_TLB : ((reference.execute ? vector.fetching : undefined) ?? vector.offset);
  const table = cpu.get(crCell(CR.iva)) & ~15n;
  writes.push(['psr', (psr & PSR_PRESERVED) | defaults], ['ip', ipOf(table + BigInt(offset), 0)]);
  return writes;
}
