/**
 * Finds the loads and stores that are probably in the same page as an earlier one: fields of one structure, slots of one
 * frame, or the steps of a loop. Those try the earlier one's entry of the TLB first, which saves half of a look-up. A wrong
 * guess costs only time, so none of this need be exact.
 */
import { lowHalf } from '../../../numbers.ts';
import type { Instruction } from '../../isa/instruction.ts';
import { updatesBase } from '../../semantics/access.ts';
import type { Guess } from '../codegen/guest-memory.ts';
import { isAccess, stridingIn } from './loops.ts';
import type { Plan } from './plan.ts';

/** Accesses that are this far apart lie in different pages one time in eight. */
const MAX_DISTANCE_BYTES = 512;
/** Groups take turns in so many locals, for the reason that homes do: see codegen/homes.ts. */
const GUESS_LOCALS = 12;

interface Neighbourhood {
  /** Accesses with the same number share a guess. */
  readonly group: number;
  /** Whether one of them has come before. */
  readonly follows: boolean;
}

/** A register holds this much more than some value, which `group` stands for. */
interface Origin {
  readonly group: number;
  readonly offset: number;
}

interface Facts {
  readonly origins: Map<number, Origin>;
  /** By group, the offset of its last access. */
  readonly accessed: Map<number, number>;
}

const NO_FACTS: Facts = { origins: new Map(), accessed: new Map() };

/** A copy of what holds on two paths, of which the first may be missing. */
function common(a: Facts | undefined, b: Facts): Facts {
  return {
    origins: new Map([...b.origins].filter(([r, origin]) => !a || a.origins.get(r) === origin)),
    accessed: new Map([...b.accessed].filter(([group]) => !a || a.accessed.has(group))),
  };
}

const addsConstant = ({ form, qp }: Instruction): boolean => qp === 0 && (form.name === 'adds' || form.name === 'addl');
const isFinal = ({ form, qp }: Instruction): boolean => form.name === 'br' && qp === 0 && form.completers[0] === 'cond';

function findNeighbours({ bundles, blocks }: Plan): Map<Instruction, Neighbourhood> {
  const found = new Map<Instruction, Neighbourhood>();
  const indexOf = new Map(blocks.map(({ first }, n) => [bundles[first].address, n]));
  const instructionsOf = (first: number, last: number): Instruction[] =>
    bundles.slice(blocks[first].first, blocks[last].end).flatMap((code) => code.instructions);
  const arriving: (Facts | undefined)[] = [];
  const striding = new Set<Instruction>();
  let groups = 0;

  for (const [n, { entry, loopEnd, dispatches }] of blocks.entries()) {
    const innermost = loopEnd !== undefined && !dispatches && !blocks.slice(n + 1, loopEnd + 1).some((b) => b.entry);
    if (innermost) for (const i of stridingIn(instructionsOf(n, loopEnd))) striding.add(i);
    const facts = common(undefined, (entry ? undefined : arriving[n]) ?? NO_FACTS);
    const { origins, accessed } = facts;
    const originOf = (r: number): Origin => {
      if (!origins.has(r)) origins.set(r, { group: groups++, offset: 0 });
      return origins.get(r) as Origin;
    };
    const moved = ({ group, offset }: Origin, by: bigint): Origin => ({ group, offset: offset + lowHalf(by) });
    let falls = true;
    for (const i of instructionsOf(n, n)) {
      if (isAccess(i)) {
        let origin = originOf(i.r3);
        const near = Math.abs(origin.offset - (accessed.get(origin.group) ?? Infinity)) <= MAX_DISTANCE_BYTES;
        if (!near && accessed.has(origin.group) && striding.has(i)) origin = { group: groups++, offset: 0 };
        found.set(i, { group: origin.group, follows: near || striding.has(i) });
        if (i.qp === 0 || striding.has(i)) accessed.set(origin.group, origin.offset);
        if (updatesBase(i.form) && i.imm === 0n) origins.delete(i.r3);
        else if (updatesBase(i.form)) origins.set(i.r3, moved(origin, i.imm));
      }
      if (addsConstant(i) && i.r3 !== 0) origins.set(i.r1, moved(originOf(i.r3), i.imm));
      else origins.delete(i.r1);
      const target = indexOf.get(i.target) ?? 0;
      if (target > n && !blocks[target].entry) arriving[target] = common(arriving[target], facts);
      falls &&= !isFinal(i);
    }
    if (falls && blocks[n + 1]?.entry === false) arriving[n + 1] = common(arriving[n + 1], facts);
  }
  return found;
}

/** For the accesses of each group in which one follows another. `newLocal` declares an i32. */
export function guessesFor(plan: Plan, newLocal: () => number): Map<Instruction, Guess> {
  const neighbours = [...findNeighbours(plan)];
  const followed = [...new Set(neighbours.flatMap(([, { group, follows }]) => (follows ? [group] : [])))];
  const locals = followed.slice(0, GUESS_LOCALS).map(newLocal);
  const guesses = new Map<Instruction, Guess>();
  for (const [i, { group, follows }] of neighbours) {
    const turn = followed.indexOf(group);
    if (turn >= 0) guesses.set(i, { local: locals[turn % GUESS_LOCALS], made: follows });
  }
  return guesses;
}
