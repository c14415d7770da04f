import type { Fault } from '../isa/fault.ts';
import type { Form, Instruction } from '../isa/instruction.ts';
import type { Flag, Meaning, Ops } from '../ops/ops.ts';

export interface Semantics {
  readonly meaning: Meaning;
  /** What happens when the qualifying predicate is false, for the few forms that do something. */
  readonly otherwise?: Meaning;
  /** For an instruction whose whole meaning is to raise this fault. */
  readonly raises?: (i: Instruction) => Fault;
  /** Whether all that it does is to compute r1 from general registers. */
  readonly pure?: boolean;
  /** Whether it is that, an integer compare, or an ordinary integer load or store. */
  readonly simple?: boolean;
  /** For a compare of general registers that only sets p1 to a flag and p2 to its opposite: that flag, with no NaT. */
  readonly test?: (o: Ops, i: Instruction) => Flag;
}

/** Instructions by name. An entry looks at a form's completers and format once, and gives its meaning. */
export type Family = Record<string, (form: Form) => Meaning | Semantics>;

/** The digits in a name such as `ld8` or `padd2`. */
export const sizeIn = (form: Form): number => Number(/\d+/.exec(form.name)?.[0]);

/** One entry for several names. */
export const named = (names: string, entry: Family[string]): Family =>
  Object.fromEntries(names.split(' ').map((name) => [name, entry]));
