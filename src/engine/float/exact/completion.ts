/** How an operation's exceptions become a fault, flags and a trap. */
import { Fault } from '../../isa/fault.ts';
import type { Concrete } from '../../ops/ops.ts';
import {
  DENORMAL,
  type Environment,
  FPSR,
  INEXACT,
  INVALID,
  OVERFLOW,
  type StatusField,
  UNDERFLOW,
  ZERO_DIVIDE,
} from '../status.ts';

const FAULTING = INVALID | DENORMAL | ZERO_DIVIDE;
const TRAPPING = OVERFLOW | UNDERFLOW | INEXACT;

/** How far left ISR.code has the exceptions of a scalar or high number, and those of a low one. */
const FAULT_SHIFTS = [0, 4];
const TRAP_SHIFTS = [8, 4];
/** In a trap's code, `fpa` follows the exceptions. */
const ROUNDED_UP = INEXACT << 1;
const FLOATING_POINT_TRAP = 1;

function trapCode({ raised, enabled, roundedUp }: Environment): number {
  const taken = raised & enabled & TRAPPING;
  return taken && taken | (raised & INEXACT) | (roundedUp ? ROUNDED_UP : 0);
}

/** `lanes` has the environment of a scalar operation, or those of a parallel one's high and low halves. */
export function complete(o: Concrete, status: StatusField, lanes: readonly Environment[], write: () => void): void {
  let [raised, fault, trap] = [0, 0, 0];
  for (const [n, lane] of lanes.entries()) {
    raised |= lane.raised;
    fault |= (lane.raised & lane.enabled & FAULTING) << FAULT_SHIFTS[n];
    trap |= trapCode(lane) << TRAP_SHIFTS[n];
  }
  if (fault) throw new Fault('floatingPointFault', { code: BigInt(fault) });
  write();
  if (raised) o.set(FPSR, o.get(FPSR) | (BigInt(raised) << BigInt(status.flags[0])));
  if (trap) throw new Fault('floatingPointTrap', { code: BigInt(trap | FLOATING_POINT_TRAP) });
}
