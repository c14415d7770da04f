/**
 * The sum inside `fma`, in 128 bits. It branches on which term leads and on the signs: the steps of a division or a
 * root go the same way each time, and choosing by `select` would put every step on the critical path.
 */

import { anySet } from '../../ops/operands.ts';
import type { Ops, Variable, Word } from '../../ops/ops.ts';
import { GIVE_UP } from '../fast/common.ts';
import { INTEGER_BIT, SIGN } from '../formats.ts';
import { minus, plus, shiftedOut, shiftLeft, type Wide } from '../wide.ts';

/** The lowest bit is sticky: it is set if any set bit was dropped below it. */
export interface Term extends Wide {
  /** That of bit 127. It is signed, and has no bounds. */
  readonly exponent: Word;
  /** Only the bit SIGN counts. */
  readonly sign: Word;
}

/** After cancelling more bits than this, a dropped one might not lie below all those that rounding looks at. */
const SAFE_CANCELLED_BITS = 56n;

const nonZero = (o: Ops, value: Word): Word => o.word(o.ne(value, 0n));

/** Continues with the shifted value, and 1 if any bits were lost or else 0. */
function shiftRight(o: Ops, { high, low }: Wide, count: Word, use: (shifted: Wide, lost: Word) => void): void {
  const [top, bottom] = [o.shr(high, count), low === 0n ? 0n : shiftedOut(o, low, count)];
  const middle = o.or(shiftedOut(o, high, count), low === 0n ? 0n : o.shr(low, count));
  o.when(
    o.ltu(count, 64n),
    () => use({ high: top, low: middle }, nonZero(o, bottom)),
    () => {
      const near = o.ltu(count, 128n);
      use({ high: 0n, low: o.select(near, top, 0n) }, nonZero(o, o.select(near, o.or(middle, bottom), high)));
    },
  );
}

export function normalise(o: Ops, term: Term): Term {
  const zeros = o.clz(term.high);
  return { ...shiftLeft(o, term, zeros), exponent: o.sub(term.exponent, zeros), sign: term.sign };
}

/** `p` has at most one leading zero, and `c` has none and only a high word; or they are zero. The sum is normalised. */
export function sum(o: Ops, p: Term, c: Term, raised: Variable): Term {
  const [high, low, exponent, sign] = [0n, 0n, p.exponent, p.sign].map((initial) => o.variable(initial));
  const set = (value: Wide, lost: Word = 0n): void => {
    high.set(value.high);
    low.set(o.or(value.low, lost));
  };
  const current = (): Term => ({ high: high.get(), low: low.get(), exponent: exponent.get(), sign: sign.get() });
  const opposed = anySet(o, o.xor(p.sign, c.sign), SIGN);
  const distance = o.sub(p.exponent, c.exponent);

  const addendLeads = (): void => {
    // Both move right by one more bit, which leaves room for a carry.
    const halved = { high: o.shr(c.high, 1n), low: o.shl(c.high, 63n) };
    exponent.set(o.add(c.exponent, 1n));
    sign.set(c.sign);
    shiftRight(o, p, o.sub(1n, distance), (shifted, lost) => {
      const small = { high: shifted.high, low: o.or(shifted.low, lost) };
      const subtract = (): void => {
        const difference = minus(o, halved, small);
        set(difference);
        o.rarely(o.ltu(difference.high, INTEGER_BIT >> SAFE_CANCELLED_BITS), () => {
          raised.set(o.or(raised.get(), o.mul(lost, GIVE_UP)));
        });
      };
      o.when(opposed, subtract, () => set(plus(o, halved, small)));
    });
  };

  const productLeads = (): void =>
    shiftRight(o, c, distance, (small, lost) => {
      const subtract = (): void => {
        const difference = minus(o, p, small);
        set(lost === 0n ? difference : minus(o, difference, { high: 0n, low: lost }), lost);
        // The addend can still be the larger, if it is within a bit of the product.
        o.when(o.ltu(p.high, o.add(small.high, o.word(o.ltu(p.low, small.low)))), () => {
          set(minus(o, small, p));
          sign.set(c.sign);
        });
      };
      const add = (): void => {
        const total = plus(o, p, small);
        set(total, lost);
        o.when(o.ltu(total.high, p.high), () => {
          const rest = o.or(o.shl(total.high, 63n), o.shr(total.low, 1n));
          set({ high: o.or(INTEGER_BIT, o.shr(total.high, 1n)), low: rest }, o.or(o.and(total.low, 1n), lost));
          exponent.set(o.add(p.exponent, 1n));
        });
      };
      o.when(opposed, subtract, add);
    });

  o.when(o.lt(distance, 0n), addendLeads, productLeads);
  o.rarely(o.eq(high.get(), 0n), () => {
    sign.set(o.select(o.both(opposed, o.eq(low.get(), 0n)), 0n, sign.get()));
    set({ high: low.get(), low: 0n });
    exponent.set(o.sub(exponent.get(), 64n));
  });
  return normalise(o, current());
}
