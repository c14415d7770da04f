/** The signal that Linux sends for each fault. */
import { FAULTS, type Fault, type FaultKind } from '../../engine/architecture.ts';
import { hex } from '../../numbers.ts';
import { pairOf, SIGNALS, type SignalInfo } from '../abi/signals.ts';

const { SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGTRAP } = SIGNALS;
const ILL = { opcode: 1, operand: 2, privilegedOpcode: 5, privilegedRegister: 6, break: 10 } as const;
const FPE = {
  intDivide: 1,
  intOverflow: 2,
  divide: 3,
  overflow: 4,
  underflow: 5,
  inexact: 6,
  invalid: 7,
  subscript: 8,
};
const FPE_UNKNOWN = 14;
const SEGV = { unmapped: 1, access: 2 } as const;
const BUS_ADRALN = 1;
const BUS_ADRERR = 2;
const TRAP_BRKPT = 1;
/** In `si_flags`, which shares a word with `si_imm`. */
const ISR_VALID = 1;
const ISR_ACCESS = { execute: 1n << 32n, write: 1n << 33n, read: 1n << 34n } as const;
const ISR_SLOT_SHIFT = 41n;

const CODES: Partial<Record<FaultKind, number>> = {
  illegalOperation: ILL.opcode,
  unimplemented: ILL.opcode,
  privilegedOperation: ILL.privilegedOpcode,
  privilegedRegister: ILL.privilegedRegister,
  reservedField: ILL.operand,
  natConsumption: ILL.operand,
  unaligned: BUS_ADRALN,
  unmapped: SEGV.unmapped,
  accessRights: SEGV.access,
};

/** The bits of ISR.code for each cause, for both halves of a parallel operation. A denormal operand is an underflow. */
const FLOAT_CAUSES: Partial<Record<FaultKind, readonly (readonly [bits: bigint, code: number])[]>> = {
  floatingPointFault: [
    [0x11n, FPE.invalid],
    [0x22n, FPE.underflow],
    [0x44n, FPE.divide],
  ],
  floatingPointTrap: [
    [0x880n, FPE.overflow],
    [0x1100n, FPE.underflow],
    [0x2200n, FPE.inexact],
  ],
};

/** The immediates to which the software conventions give a meaning, from 0. */
const BREAKS: readonly (readonly [signal: number, code: number, title: string])[] = [
  [SIGILL, ILL.opcode, 'trap'],
  [SIGFPE, FPE.intDivide, 'integer division by zero'],
  [SIGFPE, FPE.intOverflow, 'integer overflow'],
  [SIGFPE, FPE.subscript, 'failed range check'],
  [SIGSEGV, SEGV.unmapped, 'null pointer dereference'],
  [SIGSEGV, BUS_ADRALN, 'misaligned data'],
];
/** Those that follow, which only a revised kernel knows. The codes are Linux/ia64's own. */
const LATER_BREAKS: typeof BREAKS = [
  [SIGFPE, 9, 'decimal overflow'],
  [SIGFPE, 10, 'decimal division by zero'],
  [SIGFPE, 11, 'packed decimal error'],
  [SIGFPE, 12, 'invalid ASCII digit'],
  [SIGFPE, 13, 'invalid decimal digit'],
  [SIGSEGV, 4, 'paragraph stack overflow'],
];
const FIRST_DEBUGGER_BREAK = 0x80000n;

interface FaultSignal {
  readonly info: SignalInfo;
  /** Given where the fault's own name and signal would mislead. */
  readonly title?: string;
}

/** The kernel sees only this much of a long immediate. */
export const breakNumber = ({ details: { code = 0n } }: Fault): bigint => BigInt.asUintN(21, code);

export function signalFor(fault: Fault, ip: bigint, revised: boolean): FaultSignal {
  const { kind, details } = fault;
  const code = kind === 'break' ? breakNumber(fault) : (details.code ?? 0n);
  if (kind === 'break') {
    if (code >= FIRST_DEBUGGER_BREAK) return { info: { signal: SIGTRAP, code: TRAP_BRKPT, source: ip, value: code } };
    const known = revised ? [...BREAKS, ...LATER_BREAKS] : BREAKS;
    const [signal, reason, title] = known[Number(code)] ?? [SIGILL, ILL.break, 'illegal break'];
    return {
      info: { signal, code: reason, source: ip, value: code },
      title: `${title} (break ${hex(code)})`,
    };
  }
  const { signal } = FAULTS[kind];
  const reason = CODES[kind] ?? FLOAT_CAUSES[kind]?.find(([bits]) => code & bits)?.[1] ?? FPE_UNKNOWN;
  const source = signal === SIGILL ? ip : (details.address ?? ip);
  const _isr = code | (details.access ? ISR_ACCESS[details.access] : 0n) | ((ip & 3n) << ISR_SLOT_SHIFT);
  return { info: { signal, code: reason, source, value: pairOf(0, ISR_VALID), _isr } };
}

export function signalBeyondFile(fault: Fault, ip: bigint): FaultSignal {
  const info = { ...signalFor(fault, ip, true).info, signal: SIGBUS, code: BUS_ADRERR };
  return { info, title: `bus error: ${hex(info.source ?? 0n)} lies beyond the end of its mapped file` };
}
