/**
 * The interruptions that are delivered without the interpreter: system calls, and the faults of translation. They are
 * always the guest's own business, so `Machine.run` need not stop for them unless a watch is set.
 */
import type { Fault, FaultKind } from '../isa/fault.ts';
import { psrMask } from '../isa/fields.ts';
import { type Instruction, ipOf } from '../isa/instruction.ts';
import { PLAIN, type Reference, referenceOf } from '../isa/references.ts';
import { CR, PTE_FIELDS } from '../isa/system-fields.ts';
import { anySet } from '../ops/operands.ts';
import type { Flag, Meaning, Ops, Routine, Word } from '../ops/ops.ts';
import { crCell, DELIVERED_KINDS, MISSED, PREVIOUS_BUNDLE, PSR } from '../state/layout.ts';
import { FAULT_BITS, pteField } from '../system/protection.ts';
import { find, SIDES } from '../system/tlb.ts';
import { type Cause, immediateOf, interruptionFor, isrFlags } from './interruptions.ts';
import { BUNDLE_MASK, fileRequest, SWITCHING } from './mode-switch.ts';
import { collecting } from './privilege.ts';

/** The software conventions leave a `break` with such an immediate to the operating system. */
const FIRST_SYSTEM_CALL = 0x100000n;
export const isSystemCall = ({ imm }: Instruction): boolean => imm >= FIRST_SYSTEM_CALL;

const { natPage: _, ...PAGE_FAULTS } = FAULT_BITS;
const SYSTEM_CALL = 1n << 32n;

/** The bit in DELIVERED_KINDS of faults like this one, or 0. */
export function deliveryBit({ kind, details: { code = 0n } }: Fault): bigint {
  if (kind === 'break') return code >= FIRST_SYSTEM_CALL ? SYSTEM_CALL : 0n;
  return (PAGE_FAULTS as Partial<Record<FaultKind, bigint>>)[kind] ?? 0n;
}

function mayDeliver(o: Ops, bit: Word): Flag {
  const handled = o.both(o.ne(o.get(crCell(CR.iva)), 0n), collecting(o));
  return o.both(anySet(o, o.peek(DELIVERED_KINDS, 0n, 8), bit), handled);
}

/** Writes the control registers, and leaves a request to go to the handler. */
function deliver(o: Ops, cause: Omit<Cause, 'resume'>): void {
  const { controls, ip, psr } = interruptionFor(o, { ...cause, resume: cause.ip }, true);
  for (const [name, value] of controls) o.set(crCell(CR[name]), value);
  fileRequest(o, ip, psr, cause.previous);
}

const takeBreak: Routine = {
  parameters: 3,
  results: 0,
  body(o, ip, operand, previous) {
    o.interpretIf(o.not(mayDeliver(o, SYSTEM_CALL)));
    deliver(o, { kind: 'break', reference: {}, status: 0n, operand, ip, previous });
    return [];
  },
};

/** The meaning of a system call's `break`, for translated code. */
export const deliverSystemCall: Meaning = (o, i) => {
  o.invoke(takeBreak, ipOf(i.address, i.slot), immediateOf(i, i.imm), o.previousBundle(i));
  o.jump(SWITCHING, true);
};

/** Delivers the most urgent of these faults and gives 1, or else gives 0. */
function takeFault(o: Ops, faults: Word, reference: Reference, status: Word, operand: Word, ip: Word): Word {
  const bit = o.and(faults, o.sub(0n, faults));
  const [delivers, previous] = [o.keep(mayDeliver(o, bit)), o.peek(PREVIOUS_BUNDLE, 0n, 8)];
  o.when(delivers, () => {
    for (const [kind, own] of Object.entries(PAGE_FAULTS) as [FaultKind, bigint][]) {
      o.when(o.eq(bit, own), () => deliver(o, { kind, reference, status, operand, ip, previous }));
    }
  });
  return o.word(delivers);
}

/** `(faults, address, ip) => whether it has delivered one` */
export const takeFetchFault: Routine = {
  parameters: 3,
  results: 1,
  body: (o, faults, address, ip) => [takeFault(o, faults, PLAIN.execute, 0n, address, ip)],
};

const STATUS = { read: isrFlags({ r: true }), write: isrFlags({ w: true }), spill: isrFlags({ w: true, rs: true }) };
const DEFERRABLE = isrFlags({ ed: true });

/**
 * What cr.isr says of the reference that the miss path has refused, or nothing if the interpreter may decide otherwise:
 * it checks more for a semaphore, may defer a speculative load, and completes a return before its fill.
 */
export function statusOfMiss({ form }: Instruction, stack: boolean): bigint | undefined {
  if (stack) return form.name === 'alloc' || form.name === 'flushrs' ? STATUS.spill : undefined;
  const { read, write, speculative, nonAccess } = referenceOf(form);
  if (speculative || nonAccess !== undefined || read === write) return undefined;
  return read ? STATUS.read : STATUS.write;
}

/** `(status, ip) => whether it has delivered one` of the faults in MISSED. */
export const takeDataFault: Routine = {
  parameters: 2,
  results: 1,
  body(o, status, ip) {
    const deferrable = o.variable(0n);
    o.when(o.both(anySet(o, o.get(PSR), psrMask('it')), o.ne(status, STATUS.spill)), () => {
      const [page] = o.invoke(find, SIDES.instruction, o.and(ip, BUNDLE_MASK));
      deferrable.set(o.mul(pteField(o, page, PTE_FIELDS.ed), DEFERRABLE));
    });
    const [faults, address] = [MISSED.faults, MISSED.address].map((place) => o.peek(place, 0n, 8));
    return [takeFault(o, faults, {}, o.or(status, deferrable.get()), address, ip)];
  },
};
