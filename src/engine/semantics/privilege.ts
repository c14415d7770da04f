/** What guards the privileged instructions. */
import { Fault } from '../isa/fault.ts';
import { psrMask } from '../isa/fields.ts';
import type { Form, Instruction } from '../isa/instruction.ts';
import { anySet, unprivileged } from '../ops/operands.ts';
import type { Concrete, Flag, Meaning, Ops } from '../ops/ops.ts';
import { PSR } from '../state/layout.ts';
import type { Mmu } from '../system/mmu.ts';

export const unimplemented =
  (what: string): Meaning =>
  (o, i) =>
    o.interpret(() => {
      throw new Fault('unimplemented', { what });
    }, i);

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

/** For a system's processor only. */
export const withMmu =
  (meaning: (o: Concrete, i: Instruction, mmu: Mmu) => void): Meaning =>
  (o, i) =>
    o.interpret((concrete) => meaning(concrete, i, concrete.mmu as Mmu), i);

export const collecting = (o: Ops): Flag => anySet(o, o.get(PSR), psrMask('ic'));
