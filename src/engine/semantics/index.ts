import { Fault } from '../isa/fault.ts';
import type { Form, Instruction } from '../isa/instruction.ts';
import { has } from '../isa/instruction.ts';
import { pr } from '../ops/operands.ts';
import type { Meaning, Ops } from '../ops/ops.ts';
import { FIRST_ROTATING_FR } from '../state/layout.ts';
import { branches } from './branch.ts';
import { compares } from './compare.ts';
import type { Family, Semantics } from './family.ts';
import { floatingPoint } from './float.ts';
import { integer } from './integer.ts';
import { loadsAndStores } from './load-store.ts';
import { floatLoadsAndStores } from './load-store-float.ts';
import { moves } from './moves.ts';
import { multimedia } from './multimedia.ts';
import { processorStatus } from './psr.ts';
import { registerStack } from './register-stack.ts';
import { rotation } from './rotation.ts';
import { NOTHING, system } from './system.ts';
import { translation } from './translation.ts';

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
  ...processorStatus,
  ...translation,
  ...system,
};

export function semanticsOf(form: Form): Semantics {
  const found = INSTRUCTIONS[form.name](form);
  const { meaning, otherwise }: Semantics = typeof found === 'function' ? { meaning: found } : found;
  return { meaning, otherwise, pure: form.name in integer };
}

/** Bit 0 if it names one of f2 to f31, and bit 1 if one of the rest. */
const floatsIn = ({ f1, f2, f3, f4 }: Instruction): number =>
  [f1, f2, f3, f4].reduce((all, f) => all | (f >= FIRST_ROTATING_FR ? 2 : f >= 2 ? 1 : 0), 0);

/** These name a register's entry in the ALAT, and not the register. */
const onlyTags = (form: Form): boolean => form.name === 'invala' || (form.name === 'chk' && has(form, 'a'));

const disabledFloat: Meaning = (o, i) =>
  o.interpret((cpu) => {
    if (i.form.name === 'getf') cpu.checkTarget(i.r1);
    throw new Fault('disabledFloat', { code: BigInt(o.disabledFloats & floatsIn(i)) });
  }, i);

export function execute(o: Ops, i: Instruction, semantics: Semantics): void {
  if (semantics.meaning === NOTHING) return;
  const { otherwise } = semantics;
  const disabled = (i.f1 | i.f2 | i.f3 | i.f4) > 1 && o.disabledFloats & floatsIn(i) && !onlyTags(i.form);
  const meaning = disabled ? disabledFloat : semantics.meaning;
  if (i.qp === 0) meaning(o, i);
  else o.when(pr(o, i.qp), () => meaning(o, i), otherwise && (() => otherwise(o, i)));
}
