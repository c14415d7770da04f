import type { Form, Instruction } from '../isa/instruction.ts';
import { has } from '../isa/instruction.ts';
import { anySet, setPr } from '../ops/operands.ts';
import type { Flag, Ops, Word } from '../ops/ops.ts';
import { type Family, named, type Semantics } from './family.ts';
import { CPUID } from './system.ts';

type Test = (o: Ops, i: Instruction) => readonly [result: Flag, nat: Flag];

/** Writes the two target predicates as the form's comparison type says. */
function predicates(form: Form, test: Test): Semantics {
  const setBoth = (o: Ops, i: Instruction, first: Flag, second: Flag): void => {
    setPr(o, i.p1, first);
    setPr(o, i.p2, second);
  };
  const [and, or, andcm] = ['and', 'or', 'andcm'].map((type) => has(form, type));
  return {
    meaning(o, i) {
      o.faultIf(i.p1 === i.p2, 'illegalOperation');
      const [result, nat] = test(o, i);
      const holds = o.both(result, o.not(nat));
      if (or) o.when(holds, () => setBoth(o, i, true, !andcm));
      else if (and) o.when(o.not(holds), () => setBoth(o, i, false, false));
      else {
        const first = o.keep(holds);
        setBoth(o, i, first, o.not(o.either(first, nat)));
      }
    },
    test: and || or ? undefined : (o, i) => test(o, i)[0],
    otherwise: has(form, 'unc')
      ? (o, i) => {
          o.faultIf(i.p1 === i.p2, 'illegalOperation');
          setBoth(o, i, false, false);
        }
      : undefined,
  };
}

const RELATIONS: Record<string, (o: Ops, a: Word, b: Word) => Flag> = {
  eq: (o, a, b) => o.eq(a, b),
  ne: (o, a, b) => o.ne(a, b),
  lt: (o, a, b) => o.lt(a, b),
  ltu: (o, a, b) => o.ltu(a, b),
  gt: (o, a, b) => o.lt(b, a),
  le: (o, a, b) => o.not(o.lt(b, a)),
  ge: (o, a, b) => o.not(o.lt(a, b)),
};

function compare(form: Form): Semantics {
  const relation = RELATIONS[form.completers[0]];
  // Moving 32-bit operands to the top keeps both their signed and their unsigned order.
  const shift = form.name === 'cmp4' ? 32n : 0n;
  return predicates(form, (o, i) => {
    const a = form.format === 'A8' ? i.imm : o.gr(i.r2);
    return [relation(o, o.shl(a, shift), o.shl(o.gr(i.r3), shift)), o.either(o.nat(i.r2), o.nat(i.r3))];
  });
}

const bitTest = (test: Test) => (form: Form) =>
  predicates(
    form,
    has(form, 'nz')
      ? test
      : (o, i) => {
          const [set, nat] = test(o, i);
          return [o.not(set), nat];
        },
  );

export const compares: Family = {
  ...named('cmp cmp4', compare),
  tbit: bitTest((o, i) => [anySet(o, o.gr(i.r3), 1n << BigInt(i.pos)), o.nat(i.r3)]),
  tnat: bitTest((o, i) => [o.nat(i.r3), false]),
  tf: bitTest((o, i) => [anySet(o, CPUID[4], o.shl(1n, i.imm)), false]),
};
