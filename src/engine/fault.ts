import { hex } from '../numbers.ts';

/** What can interrupt an instruction, with its name for people and the signal that Linux sends for it. */
export const FAULTS = {
  break: { title: 'break instruction', signal: 5 },
  illegalOperation: { title: 'illegal operation', signal: 4 },
  privilegedOperation: { title: 'privileged operation', signal: 4 },
  privilegedRegister: { title: 'privileged register', signal: 4 },
  reservedField: { title: 'reserved register or field', signal: 4 },
  natConsumption: { title: 'NaT consumption', signal: 4 },
  unimplemented: { title: 'not implemented', signal: 4 },
  unaligned: { title: 'unaligned reference', signal: 7 },
  floatingPointFault: { title: 'floating-point fault', signal: 8 },
  floatingPointTrap: { title: 'floating-point trap', signal: 8 },
  unmapped: { title: 'unmapped address', signal: 11 },
  accessRights: { title: 'access not permitted', signal: 11 },
} as const;

export type FaultKind = keyof typeof FAULTS;
export type Access = 'read' | 'write' | 'execute';

export interface FaultDetails {
  /** The memory address referred to. */
  readonly address?: bigint;
  readonly access?: Access;
  /** A break's immediate, or ISR.code for floating point. */
  readonly code?: bigint;
  /** What is not implemented. */
  readonly what?: string;
}

/**
 * Thrown by an instruction before it has changed anything. The exception is a floating-point trap, which comes after
 * the result is written. Not an Error, because capturing a stack would cost more than a system call does.
 */
export class Fault {
  constructor(
    readonly kind: FaultKind,
    readonly details: FaultDetails = {},
  ) {}
}

const ACCESSES: Record<Access, string> = { read: 'reading', write: 'writing', execute: 'executing' };

export function describeFault({ kind, details: { address, access, code, what } }: Fault): string {
  const place = address === undefined ? undefined : `${access ? ACCESSES[access] : 'at'} ${hex(address)}`;
  const detail = what ?? place ?? (code === undefined ? undefined : `code ${hex(code)}`);
  return FAULTS[kind].title + (detail ? `: ${detail}` : '');
}
