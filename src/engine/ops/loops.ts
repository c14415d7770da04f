import type { Ops, Word } from './ops.ts';

/** Counts from `first`, in steps, while below `end`. */
export function repeat(o: Ops, first: Word, end: Word, step: bigint, body: (at: Word) => void): void {
  const at = o.variable(first);
  o.while(
    () => o.ltu(at.get(), end),
    () => {
      body(at.get());
      at.set(o.add(at.get(), step));
    },
  );
}

/** Visits the numbers of the bits that are set, lowest first. */
export function forEachBit(o: Ops, bits: Word, body: (bit: Word) => void): void {
  const left = o.variable(bits);
  o.while(
    () => o.ne(left.get(), 0n),
    () => {
      const rest = left.get();
      left.set(o.and(rest, o.sub(rest, 1n)));
      body(o.ctz(rest));
    },
  );
}
