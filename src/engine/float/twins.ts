/** Single and double arithmetic by the host, on the twins of registers: see `Float.twin`. */
import { FR_TWINS } from '../layout.ts';
import type { Flag, HostMultiplyAdd, Ops, Word } from '../ops.ts';
import { type Float, fr, frPlace, setFr } from '../semantics/operands.ts';
import type { Signs } from './exact.ts';
import { atExtremes, DOUBLE, fromNormal, type IeeeFormat, SINGLE, toIeee } from './formats.ts';

export const HOST_FORMATS = { single: SINGLE, double: DOUBLE, extended: undefined } as const;

/** For a number that the format holds exactly, and that is normal or zero. */
export const twinFrom = (o: Ops, format: IeeeFormat, value: Float): Word => o.or(toIeee(o, value, format), format.box);

/** f0 and f1 have a twin in either format. */
export const twinOf = (o: Ops, f: number, format = DOUBLE): Word =>
  f < 2 ? twinFrom(o, format, fr(o, f)) : o.peek(FR_TWINS, frPlace(o, f), 8);

interface Registers {
  readonly target: number;
  readonly factors: readonly number[];
  readonly addend: number | undefined;
}

/**
 * Does an `fma` and gives true, or gives what `otherwise` does. A missing twin is a NaN, and so is the result then. The
 * lowest exponent is left out, since a result that has it may have been tiny before it was rounded.
 */
export function onTwins(
  o: Ops,
  multiplyAdd: HostMultiplyAdd,
  format: IeeeFormat,
  { target, factors, addend }: Registers,
  signs: Signs,
  unusual: Flag,
  otherwise: () => Flag,
): Flag {
  const twins = [...factors, ...(addend === undefined ? [] : [addend])].map((f) => twinOf(o, f, format));
  const sign = 1n << BigInt(8 * format.size - 1);
  const bits = multiplyAdd(
    format.size,
    twins.slice(0, factors.length).map((twin, n) => (n === 0 && signs.negateProduct ? o.xor(twin, sign) : twin)),
    addend === undefined ? undefined : o.xor(twins[factors.length], signs.negateAddend ? sign : 0n),
  );
  const unboxed =
    format.box !== 0n &&
    o.ltu(
      twins.reduce((all, one) => o.and(all, one)),
      format.box,
    );
  const done = o.variable(1n);
  let sure = true;
  o.rarely(
    o.either(o.either(unusual, unboxed), atExtremes(o, format, bits, 2n)),
    () => {
      const flag = otherwise();
      sure = flag === true;
      if (!sure) done.set(o.word(flag));
    },
    () => setFr(o, target, fromNormal(o, format, bits)),
  );
  return sure || o.ne(done.get(), 0n);
}
