/** Interruptions by kind, for breakpoints and lists. */
import { describeFault, FAULTS, type Fault, type FaultKind } from '../../engine/architecture.ts';
import { hasVector, waitingVector } from '../../engine/interruptions.ts';
import type { MachineView } from '../../engine/view.ts';
import { ReskiError } from '../../errors.ts';
import { hex } from '../../numbers.ts';
import type { Probe } from '../../recorder/replay/probe.ts';
import { quoted, suggestion } from '../expressions/suggestions.ts';

export interface Interruption {
  /** The moment just before it. */
  readonly at: number;
  readonly ip: bigint;
  readonly description: string;
}

const nameOf = (kind: FaultKind): string => kind.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

export const KINDS = (Object.keys(FAULTS) as FaultKind[])
  .filter((kind) => hasVector({ kind, details: {} }))
  .map(nameOf);

/** A kind is part of a name, or the offset of a vector. */
function matcher(kind: string): (fault: Fault, offset: bigint) => boolean {
  if (/^(0x)?([0-7]?[\da-f]00|0)$/i.test(kind))
    return (_, offset) => offset === BigInt(`0x${kind.replace(/^0x/i, '')}`);
  if (KINDS.includes(kind)) return (fault) => nameOf(fault.kind) === kind;
  if (KINDS.some((name) => name.includes(kind))) return (fault) => nameOf(fault.kind).includes(kind);
  throw new ReskiError(`there is no kind of interruption ${quoted(kind)}${suggestion(kind, KINDS)}`);
}

function describe(view: MachineView, fault: Fault, offset: bigint): string {
  const vector = fault.kind === 'externalInterrupt' ? waitingVector(view.machine.cpu.concrete) : undefined;
  return `${describeFault(fault)}${vector === undefined ? '' : ` ${hex(vector)}`} (vector ${hex(offset)})`;
}

export function interruptionsOf(kind = ''): Probe<Interruption> {
  const matches = matcher(kind);
  return {
    watch: {},
    test(view, { interruption, ip }) {
      const offset = interruption ? view.ip - view.register('cr.iva') : 0n;
      if (!interruption || !matches(interruption, offset)) return undefined;
      return { at: view.moment - 1, ip, description: describe(view, interruption, offset) };
    },
  };
}
