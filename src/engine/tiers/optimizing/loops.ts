/** What can be told of a loop from its instructions. */
import type { Instruction } from '../../isa/instruction.ts';
import { updatesBase } from '../../semantics/access.ts';

/** The host has few registers, so only so many stay in them from one turn of a loop to the next. */
const MAX_CARRIED_REGISTERS = 6;

/** The general registers that one turn of a loop leaves for the next. */
export function carriedBy(instructions: readonly Instruction[]): number[] {
  const [early, written] = [new Set<number>(), new Set<number>()];
  for (const i of instructions) {
    for (const r of [i.r2, i.r3]) if (!written.has(r)) early.add(r);
    written.add(i.r1).add(updatesBase(i.form) ? i.r3 : 0);
  }
  return [...early].filter((r) => r !== 0 && written.has(r)).slice(0, MAX_CARRIED_REGISTERS);
}

const LINEAR = /^(add[sl]?|sub|shladd|[sz]xt4|movl)$/;
/** Those that make one kind of access, of one size. */
const ACCESS = /^((ld|st)[1248]|(ld|st)f[sd8]|ldfp[sd8])$/;
export const isAccess = ({ form }: Instruction): boolean => ACCESS.test(form.name);

/** The loads and stores whose addresses stay or go in steps, and so are mostly in the page of the turn before. */
export function stridingIn(instructions: readonly Instruction[]): Instruction[] {
  const irregular = new Set<number>();
  // The second pass starts with what the first leaves for the next turn.
  let striding: Instruction[] = [];
  for (let pass = 0; pass < 2; pass++) {
    striding = [];
    for (const i of instructions) {
      if (isAccess(i) && !irregular.has(i.r3)) striding.push(i);
      if (i.r1 === 0) continue;
      if (!LINEAR.test(i.form.name) || irregular.has(i.r2) || irregular.has(i.r3)) irregular.add(i.r1);
      else if (i.qp === 0) irregular.delete(i.r1);
    }
  }
  return striding;
}
