/**
 * Baseline code is the operations of one bundle, written out as data for one WebAssembly function to execute. It takes far
 * less time to make than a region, and far less to run than the interpreter. It can be copied to any place.
 */
import { TEMPORARIES } from '../../state/layout.ts';
import { OP } from '../../wasm/opcodes.ts';

/** What comes before a bundle's operations. */
export const HEADER = {
  address: 0,
  /** The bits of CFM that it assumes, and their values. */
  frameMask: 8,
  frame: 16,
  /** How many more arrivals make it hot. */
  arrivals: 20,
  /** Stands for `Code.offset`. */
  offset: 24,
  /** A byte that is set while the code just before it may fall into it with no look-up. */
  chained: 28,
  /** The rest is for the store: the length of all its code with this header, in PLACE_UNITs, and the bundle's bytes. */
  length: 30,
  bundle: 32,
  size: 48,
} as const;

/** In the outcome of a stop, the number of the region is MAX_REGIONS plus the place of the header in these units. */
export const PLACE_UNIT = 8;

/** Sites 0 to 2 are the slots. */
export const SITE = { entry: 3, hot: 4 } as const;

/**
 * `target`, `a` and `b` are the places of words, in 16 bits. An operation has either a constant, which it finds in
 * `TEMPORARY.constant`, or an `argument` of 32 bits, which is a place too unless the code says otherwise.
 */
export const OPERATION = { code: 0, slot: 1, target: 2, a: 4, b: 6, argument: 8, constant: 8, size: 16 } as const;
/** In the place of a word, this bit has FRAME added to the rest. */
export const IN_FRAME = 1 << 15;

/** A temporary holds a word, or a flag as 0 or 1. Routines take and give their values from `passed` on. */
export const TEMPORARY = { constant: 0, zero: 1, passed: 2, firstFree: 6 } as const;
export const temporary = (number: number): number => TEMPORARIES + 8 * number;

/**
 * An operator's code is its WebAssembly opcode. So is that of a `peek` or `poke` at the place plus `a`, and of a
 * `select`, whose argument is the place of the condition.
 */
export const OPERATORS = {
  unary: [OP.i64Clz, OP.i64Ctz, OP.i64Popcnt],
  // biome-ignore format: a line for arithmetic, and one for bits
  binary: [
    OP.i64Add, OP.i64Sub, OP.i64Mul, OP.i64DivU,
    OP.i64And, OP.i64Or, OP.i64Xor, OP.i64Shl, OP.i64ShrU, OP.i64ShrS,
  ],
  comparing: [OP.i64Eq, OP.i64Ne, OP.i64LtS, OP.i64LtU],
} as const;

export const CODE = {
  copy: OP.i64ExtendU,
  /** Of the byte at the target. */
  setFlag: 1,
  /** Goes on as many bytes further as the argument says, if the low byte of `a` is zero. */
  unless: 2,
  stopIf: 3,
  /** The argument is the routine's number. */
  invoke: 4,
  /** Both go on in the bundle at `a`, but only a jump counts as an arrival. */
  jump: 5,
  fall: 6,
  /** Stops if this bundle has not been seen to branch to `a`, so that the interpreter can note it. */
  stopIfNewTarget: 7,
  /** Gives the moment. */
  now: 8,
  /** Guest memory at `a`, in the TLB context that is the argument. The size in bytes is added to these. */
  load: 0x90,
  store: 0x98,
  probeRead: 0xa0,
  probeWrite: 0xb0,
  /** Its index in MACROS is added to this. */
  macro: 0x10,
} as const;
