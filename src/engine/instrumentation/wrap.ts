/** Ways to add operations to an instruction's meaning. */
import type { Instruction } from '../isa/instruction.ts';
import type { Flag, Meaning, Ops, Word } from '../ops/ops.ts';
import type { Semantics } from '../semantics/family.ts';
import type { State } from '../state/state.ts';
import type { Instrument } from '../tiers/code/code.ts';
import type { Evaluator } from '../tiers/interpreter/evaluator.ts';

/** What an instrument needs of a machine. */
export interface Observed {
  readonly state: State;
  readonly cpu: Evaluator;
  readonly moment: number;
  instrument(instrument: Instrument): void;
}

const RETURN_FILTER_BYTES = 1 << 16;

export const branchType = ({ form }: Instruction): string | undefined =>
  form.name === 'br' || form.name === 'brl' ? form.completers[0] : undefined;

/**
 * Runs `added` first, if the qualifying predicate is true. When translated code hands the instruction back to the
 * interpreter, `added` runs a second time at the same moment.
 */
export const before = ({ meaning, otherwise }: Semantics, added: Meaning): Semantics => ({
  meaning(o, i) {
    added(o, i);
    meaning(o, i);
  },
  otherwise,
});

/** Like `before`, whatever the predicate. */
export const alwaysBefore = (semantics: Semantics, added: Meaning): Semantics => ({
  ...before(semantics, added),
  otherwise(o, i) {
    added(o, i);
    semantics.otherwise?.(o, i);
  },
});

/** Calls into JavaScript from the interpreter, where the machine's state is exact. */
export function callIf(o: Ops, condition: Flag, callback: () => void): void {
  o.interpretIf(condition);
  if (o.interpreting && condition) callback();
}

/** The same operations, but `taken` runs just before any branch is taken. */
export function interceptingJumps(o: Ops, taken: (target: Word) => void): Ops {
  return new Proxy(o, {
    get(_, key) {
      const member: unknown = Reflect.get(o, key);
      if (typeof member !== 'function') return member;
      if (key !== 'jump' && key !== 'call') return member.bind(o);
      return (target: Word, returning?: boolean) => {
        taken(target);
        o[key](target, returning);
      };
    },
  });
}

/** A hashed set of return addresses, which translated code can test and add to. It can give false positives. */
export class ReturnFilter {
  private readonly place: number;

  constructor(state: State) {
    this.place = state.allocate(RETURN_FILTER_BYTES);
  }

  add(o: Ops, address: Word): void {
    o.poke(this.place, this.slot(o, address), 1, 1n);
  }

  has(o: Ops, address: Word): Flag {
    return o.ne(o.peek(this.place, this.slot(o, address), 1), 0n);
  }

  private slot(o: Ops, address: Word): Word {
    return o.and(o.shr(address, 4n), BigInt(RETURN_FILTER_BYTES - 1));
  }
}
