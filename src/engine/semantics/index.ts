import { Fault } from '../isa/fault.ts';
import { psrMask } from '../isa/fields.ts';
import type { Form, Instruction } from '../isa/instruction.ts';
import { has } from '../isa/instruction.ts';
import { anySet, pr } from '../ops/operands.ts';
import type { Meaning, Ops } from '../ops/ops.ts';
import { FIRST_ROTATING_FR, PSR } from '../state/layout.ts';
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

const ORDERING = ['acq', 'rel'];

export function semanticsOf(form: Form): Semantics {
  const found = INSTRUCTIONS[form.name](form);
  const { meaning, otherwise, raises, test }: Semantics = typeof found === 'function' ? { meaning: found } : found;
  const pure = form.name in integer;
  const accesses = /^(ld|st)[1248]$/.test(form.name) && form.completers.every((each) => ORDERING.includes(each));
  return { meaning, otherwise, raises, test, pure, simple: pure || accesses || form.name in compares };
}

/** Bit 0 if it names one of f2 to f31, and bit 1 if one of the rest. */
const floatsIn = ({ f1, f2, f3, f4 }: Instruction): number =>
  [f1, f2, f3, f4].reduce((all, f) => all | (f >= FIRST_ROTATING_FR ? 2 : f >= 2 ? 1 : 0), 0);

/** These name a register's entry in the ALAT, and not the register. */
const onlyTags = (form: Form): boolean => form.name === 'invala' || (form.name === 'chk' && has(form, 'a'));

const HIGH_DISABLED = psrMask('dfh');

/** A system sets psr.dfh for some threads and not others, so it is tested here, and both share one translation. */
function checkFloatsEnabled(o: Ops, i: Instruction): void {
  const named = BigInt(floatsIn(i));
  const high = named & 2n ? o.select(anySet(o, o.get(PSR), HIGH_DISABLED), 2n, 0n) : 0n;
  const disabled = o.or(o.lowFloatsDisabled ? named & 1n : 0n, high);
  o.interpretIf(o.ne(disabled, 0n));
  if (!o.interpreting || disabled === 0n) return;
  if (i.form.name === 'getf') o.checkTarget(i.r1);
  throw new Fault('disabledFloat', { code: disabled as bigint });
}

function perform(o: Ops, i: Instruction, meaning: Meaning): void {
  if (o.system && (i.f1 | i.f2 | i.f3 | i.f4) > 1 && !onlyTags(i.form)) checkFloatsEnabled(o, i);
  meaning(o, i);
}

export function execute(o: Ops, i: Instruction, { meaning, otherwise }: Semantics): void {
  if (meaning === NOTHING) return;
  if (i.qp === 0) perform(o, i, meaning);
  else o.when(pr(o, i.qp), () => perform(o, i, meaning), otherwise && (() => otherwise(o, i)));
}
