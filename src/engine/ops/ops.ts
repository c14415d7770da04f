/**
 * The operations in which each instruction's meaning is written, once. The interpreter evaluates them on the spot;
 * the translator turns them into baseline code or WebAssembly.
 *
 * One rule makes faults precise: an instruction does everything that can fault before it changes any state.
 * Translated code then handles every hard case alike, by handing the whole instruction back to the interpreter.
 */
import type { FaultKind } from '../isa/fault.ts';
import type { Instruction, Size } from '../isa/instruction.ts';
import type { Cell } from '../state/layout.ts';
import type { HostFloats } from './host-floats.ts';

/** An unsigned 64-bit value: a constant, or one known only when translated code runs. */
export type Word = bigint | { readonly type: 'word' };
export type Flag = boolean | { readonly type: 'flag' };

export interface Variable {
  get(): Word;
  set(value: Word): void;
}

/** Code shared between instructions. It may use everything but stacked registers by number, and `jump`. */
export interface Routine {
  readonly parameters: number;
  readonly results: number;
  /** It writes no cell and is the same in every mode of a system, so the interpreter may call it compiled. */
  readonly modeless?: true;
  body(o: Ops, ...args: Word[]): readonly Word[];
  /** Translated code tries this first. It does exactly what the body does, or gives up having changed nothing. */
  readonly shortcut?: (o: ShortcutOps, ...args: Word[]) => void;
  /** A cell that it may write, but of which whatever has been given to `learnBits` stays true. */
  readonly keepsLearnt?: Cell;
}

/**
 * A part of a common instruction that is a single operation of baseline code. Other tiers have its body in line. It must
 * be the same in every mode, cannot fault, and is listed in semantics/macros.ts.
 */
export interface Macro<Result = unknown> {
  /** One that changes nothing gives a flag, and the others give nothing. */
  readonly changes: 'nothing' | 'the frame' | 'other state';
  body(o: Ops, a: Word, b: Word): Result;
}

/** Whole words of one page, by their addresses. Neither can fault. */
export interface PageAtHand {
  load(address: Word): Word;
  store(address: Word, value: Word): void;
}

export interface ShortcutOps extends FastOps {
  giveUpIf(condition: Flag): void;
  /** Gives up unless all from `start` up to `end` is in one page, which the software TLB has for this access. */
  backingStore(start: Word, end: Word, access: 'read' | 'write'): PageAtHand;
  /** Leaves the routine. */
  finish(results: readonly Word[]): void;
}

export interface FastOps extends Ops {
  /** Only code that becomes WebAssembly has these. */
  readonly hostFloats?: HostFloats;
  /** The floating registers that the code written last has given a result in extended precision. It is only a hint. */
  readonly extendedResults?: Set<number>;
  /** To be told, by its `frPlace`, of each floating register that a routine has written. */
  forgetFloat?(place: Word): void;
}

/** An instruction's meaning, for when its qualifying predicate is true. */
export type Meaning = (o: Ops, i: Instruction) => void;
export type Fast = (o: FastOps, i: Instruction) => Flag;
/** A meaning in plain TypeScript. It may throw a Fault. Under `plain`, it must not touch memory or make a NaT. */
export type PlainMeaning = (o: Concrete, i: Instruction) => void;

export interface Ops {
  add(a: Word, b: Word): Word;
  sub(a: Word, b: Word): Word;
  mul(a: Word, b: Word): Word;
  /** Unsigned, by a divisor that is not zero. */
  div(a: Word, b: Word): Word;
  and(a: Word, b: Word): Word;
  or(a: Word, b: Word): Word;
  xor(a: Word, b: Word): Word;
  /** Shift counts are taken modulo 64. */
  shl(a: Word, count: Word): Word;
  shr(a: Word, count: Word): Word;
  sar(a: Word, count: Word): Word;
  clz(a: Word): Word;
  ctz(a: Word): Word;
  popcnt(a: Word): Word;

  eq(a: Word, b: Word): Flag;
  ne(a: Word, b: Word): Flag;
  lt(a: Word, b: Word): Flag;
  ltu(a: Word, b: Word): Flag;
  not(a: Flag): Flag;
  both(a: Flag, b: Flag): Flag;
  either(a: Flag, b: Flag): Flag;
  select(condition: Flag, a: Word, b: Word): Word;
  /** The same flag, computed once however often it is used. */
  keep(a: Flag): Flag;
  /** 1 or 0. */
  word(a: Flag): Word;

  get(cell: Cell): Word;
  set(cell: Cell, value: Word): void;
  /** The bits of a cell that `mask` has, which translated code may know when it does not know them all. */
  bits(cell: Cell, mask: bigint): Word;
  /** `value` has no bits outside the mask. */
  setBits(cell: Cell, mask: bigint, value: Word): void;
  /** Spares later code the test of some bits, which are known to have these values here. */
  learnBits?(cell: Cell, mask: bigint, value: bigint): void;
  getFlag(cell: Cell): Flag;
  setFlag(cell: Cell, value: Flag): void;
  /** Machine state outside the cells, at a computed place. */
  peek(base: number, offset: Word, size: Size): Word;
  poke(base: number, offset: Word, size: Size, value: Word): void;
  /** Announces that one of the marks from `first` to `last`, the one at `actual`, is being written. */
  mark(first: Cell, last: Cell, actual: Word): void;

  gr(r: number): Word;
  nat(r: number): Flag;
  /** Faults if `r` is r0 or outside the frame. `setGr` does this too; call it first when other changes come earlier. */
  checkTarget(r: number): void;
  /** Like `checkTarget`, to be called before any change when `nat` may be true with no NaT among the inputs. */
  checkNat(nat: Flag): void;
  setGr(r: number, value: Word, nat: Flag): void;
  /** PSR.be, which translated code is specialised for. */
  readonly bigEndian: boolean;
  /** If not, no general register holds one. */
  readonly mayHoldNat: boolean;
  readonly interpreting: boolean;
  /** Whether writes are being noted for the recorder. */
  readonly tracking: boolean;
  /** Whether the processor has the privileged architecture. */
  readonly system: boolean;
  /** PSR.dfl, in a system. */
  readonly lowFloatsDisabled: boolean;
  /** The number of instructions executed before this one. Not for routines. */
  now(): Word;
  /** In a system: the bundle of the instruction executed before this one. Not for routines. */
  previousBundle(i: Instruction): Word;

  /** Guest memory, little-endian. These can fault. `stack` says that it is the register stack engine's access. */
  load(address: Word, size: Size, stack?: boolean): Word;
  store(address: Word, size: Size, value: Word, stack?: boolean): void;
  /** Faults as the access would, and does nothing else. */
  probe(address: Word, size: Size, access: 'read' | 'write'): void;
  /** Whether a speculative load gets its value. This faults if the load would, and may not defer that. */
  readable(address: Word, size: Size): Flag;
  /** Whether the memory last loaded from can be read ahead of time. */
  readonly speculable: boolean;

  /** Words made inside a body do not outlive it: pass them out through a variable. */
  when(condition: Flag, then: () => void, otherwise?: () => void): void;
  /** `when`, for a condition that is seldom true. */
  rarely(condition: Flag, then: () => void, otherwise?: () => void): void;
  while(condition: () => Flag, body: () => void): void;
  variable(initial: Word): Variable;
  invoke(routine: Routine, ...args: Word[]): readonly Word[];
  macro<Result>(macro: Macro<Result>, a?: Word, b?: Word): Result;
  faultIf(condition: Flag, kind: FaultKind, address?: Word): void;
  /** Takes a branch: the last thing that an instruction does. */
  jump(target: Word, returning?: boolean): void;
  /** A jump that is likely to come back, by one that is `returning`, to the next bundle. */
  call(target: Word): void;

  /**
   * Runs a plain meaning, from translated code too. Translated code tries `fast` first, which either does exactly the
   * same and gives true, or changes nothing and gives false. It then has the interpreter execute the whole instruction
   * on the spot, so nothing may have changed before this, and nothing may follow it.
   */
  plain(meaning: PlainMeaning, i: Instruction, fast?: Fast): void;
  /** For a fast path: the same flag, or true if translated code stops at once where it is false. */
  succeeded(flag: Flag): Flag;
  /** Runs a plain meaning outside translated code: for one that changes what code assumes. */
  interpret(meaning: PlainMeaning, i: Instruction): void;
  /** Leaves the whole instruction to the interpreter, in the cases where it does that. */
  interpretIf(condition: Flag): void;
}

type Evaluated<T> = T extends Word ? bigint : T extends Flag ? boolean : T;
type Evaluating = Pick<Ops, 'macro'> & {
  [K in keyof Omit<Ops, 'macro'>]: Ops[K] extends (...args: infer A) => infer R ? (...args: A) => Evaluated<R> : Ops[K];
};

/** The operations as a plain meaning sees them: every result is a bigint or a boolean. */
export interface Concrete extends Evaluating {
  /** See system/parked-calls.ts. */
  readonly parked: { move(to: bigint, handling: boolean): void } | undefined;
  /** Where a physical address lies in the WebAssembly memory, or 0 at a hole. */
  physicalPlace(address: bigint): bigint;
  /** The slot that the branch just taken goes to. */
  branchSlot: number;
  /** The bundle's address plus 4 times the slot. Up to date only outside translated code. */
  ip: bigint;
}
