/** The floating-point instructions that can raise exceptions, scalar and parallel. */
import { ones } from '../../numbers.ts';
import { reciprocal, reciprocalRoot } from '../float/exact/approximations.ts';
import { complete } from '../float/exact/completion.ts';
import { compare, multiplyAdd, toInteger } from '../float/exact/operations.ts';
import { type Bits, unpack, type Value } from '../float/exact/values.ts';
import {
  fastCompare,
  fastExtreme,
  fastReciprocal,
  fastReciprocalRoot,
  fastToInteger,
} from '../float/fast/operations.ts';
import { fastMultiplyAdd } from '../float/fma/index.ts';
import { fromIeee, fromInteger, INTEGER_EXPONENT, SINGLE, toSingle } from '../float/formats.ts';
import { Environment, FPSR, type Model, statusOf } from '../float/status.ts';
import type { Form, Instruction } from '../isa/instruction.ts';
import { has } from '../isa/instruction.ts';
import { checkFloatTarget, fr, NATVAL, setFr, setPr } from '../ops/operands.ts';
import type { Concrete, Fast, Meaning, PlainMeaning } from '../ops/ops.ts';
import { withPair } from '../ops/pairs.ts';
import { type Family, named, type Semantics } from './family.ts';
import { comparison, convertFromSigned } from './float-bits.ts';

/** An operation on one number, which the parallel forms apply to each half. */
interface Operation {
  readonly sources: readonly ('f2' | 'f3' | 'f4')[];
  /** Whether the result is an integer in the significand, and not a number to be narrowed. */
  readonly integer?: boolean;
  compute(env: Environment, operands: readonly Value[], i: Instruction, o: Concrete): Outcome;
  /** For the scalar form. */
  readonly fast?: Fast;
}

interface Outcome {
  readonly result: Bits;
  /** For p2, in the forms that have it. */
  readonly refine?: boolean;
}

const HALVES = [32n, 0n];
const isParallel = (form: Form): boolean => form.name.startsWith('fp');
const hasPredicate = (form: Form): boolean => form.format === 'F6' || form.format === 'F7';
const read = (o: Concrete, f: number): Value => unpack(fr(o, f) as Bits);
const isNatVal = ({ kind }: Value): boolean => kind === 'natVal';
const integer = (significand: bigint): Outcome => ({ result: { significand, signExponent: INTEGER_EXPONENT } });

function modelOf(form: Form): Model {
  if (isParallel(form)) return 'parallel';
  return has(form, 's') ? 'single' : has(form, 'd') ? 'double' : 'extended';
}

function exactly(form: Form, operation: Operation): PlainMeaning {
  const [status, model, predicate] = [statusOf(form), modelOf(form), hasPredicate(form)];
  return (o, i) => {
    const write = (result: Bits, refine = false): void => {
      setFr(o, i.f1, operation.integer || model === 'parallel' ? result : withPair(o, result));
      if (predicate) setPr(o, i.p2, refine);
    };
    const operands = operation.sources.map((source) => read(o, i[source]));
    if (operands.some(isNatVal)) return write(NATVAL);
    const fpsr = o.get(FPSR);
    if (model !== 'parallel') {
      const env = new Environment(fpsr, status, model);
      const { result, refine } = operation.compute(env, operands, i, o);
      return complete(o, status, [env], () => write(result, refine));
    }
    let [pair, refineBoth] = [0n, true];
    const lanes = HALVES.map((position) => {
      const env = new Environment(fpsr, status, model);
      const halves = operands.map(({ bits }) => unpack(fromIeee(o, bits.significand >> position, SINGLE) as Bits));
      const { result, refine = false } = operation.compute(env, halves, i, o);
      pair |= (operation.integer ? result.significand : (toSingle(o, result) as bigint)) << position;
      refineBoth &&= refine;
      return env;
    });
    return complete(o, status, lanes, () => write(fromInteger(o, pair) as Bits, refineBoth));
  };
}

function arithmetic(form: Form, operation: Operation): Semantics {
  const plain = exactly(form, operation);
  const fast = isParallel(form) ? undefined : operation.fast;
  const meaning: Meaning = (o, i) => {
    checkFloatTarget(o, i.f1);
    o.plain(plain, i, fast);
  };
  return { meaning, otherwise: hasPredicate(form) ? (o, i) => setPr(o, i.p2, false) : undefined };
}

function fma(form: Form): Semantics {
  const signs = { negateProduct: form.name.endsWith('nma'), negateAddend: form.name.endsWith('ms') };
  const model = modelOf(form);
  return arithmetic(form, {
    sources: ['f3', 'f4', 'f2'],
    compute: (env, [a, b, c], i) => ({ result: multiplyAdd(env, signs, a, b, i.f2 === 0 ? undefined : c) }),
    fast: model === 'parallel' ? undefined : fastMultiplyAdd(statusOf(form), model, signs),
  });
}

/** Where the operands are equal or unordered, the result is f3. */
function extreme(form: Form): Semantics {
  const largest = form.name.endsWith('max');
  const how = { quiet: false, magnitudes: /^fp?a/.test(form.name) };
  return arithmetic(form, {
    sources: ['f2', 'f3'],
    compute(env, [a, b]) {
      const order = compare(env, how, a, b);
      return { result: ((largest ? order > 0 : order < 0) ? a : b).bits };
    },
    fast: fastExtreme(largest, how.magnitudes),
  });
}

function convertToInteger(form: Form): Semantics {
  const conversion = { signed: has(form, 'fx'), truncate: has(form, 'trunc') };
  const width = isParallel(form) ? 32 : 64;
  return arithmetic(form, {
    sources: ['f2'],
    integer: true,
    compute: (env, [a]) => integer(toInteger(env, conversion, width, a)),
    fast: fastToInteger(statusOf(form), conversion),
  });
}

const RELATIONS = {
  eq: (order: number): boolean => order === 0,
  lt: (order: number): boolean => order < 0,
  le: (order: number): boolean => order <= 0,
  unord: Number.isNaN,
};
type Relation = keyof typeof RELATIONS;
const OPPOSITES: Record<string, Relation | undefined> = { neq: 'eq', nlt: 'lt', nle: 'le', ord: 'unord' };

function relationTest(form: Form): (env: Environment, a: Value, b: Value) => boolean {
  const opposite = OPPOSITES[form.completers[0]];
  const relation = opposite ?? (form.completers[0] as Relation);
  const how = { quiet: relation === 'eq' || relation === 'unord', magnitudes: false };
  return (env, a, b) => RELATIONS[relation](compare(env, how, a, b)) === !opposite;
}

function fcmp(form: Form): Semantics {
  const [status, test, fast] = [statusOf(form), relationTest(form), fastCompare(form.completers[0] as Relation)];
  const plain: PlainMeaning = (o, i) => {
    const [a, b] = [read(o, i.f2), read(o, i.f3)];
    const env = new Environment(o.get(FPSR), status, 'extended');
    const nat = isNatVal(a) || isNatVal(b);
    const holds = !nat && test(env, a, b);
    complete(o, status, [env], () => {
      setPr(o, i.p1, holds);
      setPr(o, i.p2, !nat && !holds);
    });
  };
  return comparison(form, (o, i) => o.plain(plain, i, fast));
}

function fpcmp(form: Form): Semantics {
  const test = relationTest(form);
  return arithmetic(form, {
    sources: ['f2', 'f3'],
    integer: true,
    compute: (env, [a, b]) => integer(test(env, a, b) ? ones(32) : 0n),
  });
}

export const floatArithmetic: Family = {
  ...named('fma fms fnma fpma fpms fpnma', fma),
  ...named('fmin fmax famin famax fpmin fpmax fpamin fpamax', extreme),
  ...named('fcvt fpcvt', (form) => (has(form, 'xf') ? convertFromSigned : convertToInteger(form))),
  ...named('frcpa fprcpa', (form) =>
    arithmetic(form, {
      sources: ['f2', 'f3'],
      compute: (env, [a, b], _, o) => reciprocal(o, env, a, b),
      fast: fastReciprocal,
    }),
  ),
  ...named('frsqrta fprsqrta', (form) =>
    arithmetic(form, {
      sources: ['f3'],
      compute: (env, [a], _, o) => reciprocalRoot(o, env, a),
      fast: fastReciprocalRoot,
    }),
  ),
  fcmp,
  fpcmp,
};
