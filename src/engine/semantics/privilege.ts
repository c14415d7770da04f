/** What guards the privileged instructions. */
import { Fault } from '../isa/fault.ts';
import { psrMask } from '../isa/fields.ts';
import type { Form, Instruction } from '../isa/instruction.ts';
import { anySet, unprivileged } from '../ops/operands.ts';
import type { Flag, Meaning, Ops, PlainMeaning } from '../ops/ops.ts';
import { PSR } from '../state/layout.ts';

export const interpreted =
  (meaning: PlainMeaning): Meaning =>
  (o, i) =>
    o.interpret(meaning, i);

export const unimplemented = (what: string): Meaning =>
  interpreted(() => {
    throw new Fault('unimplemented', { what });
  });

export function privileged(meaning: Meaning): Meaning {
  return (o, i) => {
    o.faultIf(unprivileged(o), 'privilegedOperation');
    meaning(o, i);
  };
}

/** A privileged instruction that only a system's processor has. Being `illegal` there comes before privilege. */
export function systemOnly(form: Form, meaning: Meaning, illegal?: (o: Ops, i: Instruction) => Flag): Meaning {
  const absent = unimplemented(
    `the system instruction ${[form.name, ...form.completers].join('.')} (format ${form.format})`,
  );
  return (o, i) => {
    if (o.system && illegal) o.faultIf(illegal(o, i), 'illegalOperation');
    privileged(o.system ? meaning : absent)(o, i);
  };
}

export const collecting = (o: Ops): Flag => anySet(o, o.get(PSR), psrMask('ic'));
