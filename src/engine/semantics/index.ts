import type { Form, Instruction } from '../isa/instruction.ts';
import type { Ops } from '../ops.ts';
import { branches } from './branch.ts';
import { compares } from './compare.ts';
import type { Family, Semantics } from './family.ts';
import { floatingPoint } from './float.ts';
import { integer } from './integer.ts';
import { loadsAndStores } from './load-store.ts';
import { floatLoadsAndStores } from './load-store-float.ts';
import { moves } from './moves.ts';
import { multimedia } from './multimedia.ts';
import { pr } from './operands.ts';
import { registerStack } from './register-stack.ts';
import { rotation } from './rotation.ts';
import { NOTHING, system } from './system.ts';

const INSTRUCTIONS: Family = {
  ...integer,
  ...compares,
  ...multimedia,
  ...floatingPoint,
  ...loadsAndStores,
  ...floatLoadsAndStores,
  ...branches,
  ...registerStack,
  ...rotation,
  ...moves,
  ...system,
};

export function semanticsOf(form: Form): Semantics {
  const found = INSTRUCTIONS[form.name](form);
  return typeof found === 'function' ? { meaning: found, otherwise: undefined } : found;
}

export function execute(o: Ops, i: Instruction, { meaning, otherwise }: Semantics): void {
  if (meaning === NOTHING) return;
  if (i.qp === 0) meaning(o, i);
  else o.when(pr(o, i.qp), () => meaning(o, i), otherwise && (() => otherwise(o, i)));
}
