import { hex } from '../../numbers.ts';
import type { Reference } from './references.ts';

/** What can interrupt an instruction, with its name for people and the signal that Linux sends for it. */
export const FAULTS = {
  break: { title: 'break instruction', signal: 5 },
  illegalOperation: { title: 'illegal operation', signal: 4 },
  privilegedOperation: { title: 'privileged operation', signal: 4 },
  privilegedRegister: { title: 'privileged register', signal: 4 },
  reservedField: { title: 'reserved register or field', signal: 4 },
  natConsumption: { title: 'NaT consumption', signal: 4 },
  unimplemented: { title: 'not implemented', signal: 4 },
  byteCode: { title: 'byte-code exception', signal: 4 },
  unaligned: { title: 'unaligned reference', signal: 7 },
  floatingPointFault: { title: 'floating-point fault', signal: 8 },
  floatingPointTrap: { title: 'floating-point trap', signal: 8 },
  unmapped: { title: 'unmapped address', signal: 11 },
  unimplementedAddress: { title: 'unimplemented address', signal: 11 },
  accessRights: { title: 'access not permitted', signal: 11 },
  alternateTlbMiss: { title: 'alternate TLB miss', signal: 11 },
  vhptMiss: { title: 'VHPT translation miss', signal: 11 },
  tlbMiss: { title: 'TLB miss', signal: 11 },
  pageNotPresent: { title: 'page not present', signal: 11 },
  natPage: { title: 'NaT page consumption', signal: 11 },
  keyMiss: { title: 'key miss', signal: 11 },
  keyPermission: { title: 'key permission', signal: 11 },
  dirtyBit: { title: 'dirty bit', signal: 11 },
  accessBit: { title: 'access bit', signal: 11 },
  unsupportedReference: { title: 'unsupported data reference', signal: 7 },
  disabledFloat: { title: 'disabled floating-point register', signal: 4 },
  disabledTransition: { title: 'disabled instruction set transition', signal: 4 },
  debug: { title: 'breakpoint register', signal: 5 },
  lowerPrivilege: { title: 'lower-privilege transfer', signal: 5 },
  takenBranch: { title: 'taken branch', signal: 5 },
  singleStep: { title: 'single step', signal: 5 },
  externalInterrupt: { title: 'external interrupt', signal: 4 },
} as const;

export type FaultKind = keyof typeof FAULTS;
export type Access = 'read' | 'write' | 'execute';

export interface FaultDetails {
  /** The memory address referred to. */
  readonly address?: bigint;
  readonly access?: Access;
  readonly reference?: Reference;
  /** A load or store where physical memory has a hole. `value` is what a store writes. */
  readonly device?: { readonly address: bigint; readonly size: number; readonly value?: bigint };
  /** For an interruption that comes after its instruction has completed: the `ip` of the next one. */
  readonly resume?: bigint;
  /** A break's immediate, or ISR.code. */
  readonly code?: bigint;
  /** What is not implemented. */
  readonly what?: string;
}

/**
 * Thrown by an instruction before it has changed anything. The exceptions are traps, which come after the result is
 * written, and a system's spills and fills, which keep what they have done. Not an Error, because capturing a stack would cost more than a system call does.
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
