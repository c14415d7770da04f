import { Arithmetic } from '../../ops/arithmetic.ts';
import type { Flag, Word } from '../../ops/ops.ts';
import { MODE } from '../../state/mode.ts';
import { OP } from '../../wasm/opcodes.ts';
import type { Runtime } from './runtime.ts';

/** A value that is known only when the code runs: the number of the local or temporary that has it. */
export interface Local<T extends 'word' | 'flag' = 'word' | 'flag'> {
  readonly type: T;
  readonly index: number;
  /** Whether it is a word that lies in the first lane of a vector, for the host's floating-point arithmetic. */
  readonly vector?: boolean;
  /** If it is another word shifted left by 32: that word. */
  readonly raised?: Word;
}

const ALL = (1n << 64n) - 1n;
const fold = new Arithmetic();
const known = (value: Word): value is bigint => typeof value === 'bigint';
const powerOfTwo = (value: Word): value is bigint => known(value) && value !== 0n && (value & (value - 1n)) === 0n;

/**
 * What the back ends that write code have in common. They fold constants, are specialised for one mode, and leave each
 * hard case to the interpreter.
 */
export abstract class Specialised {
  readonly interpreting = false;
  /** Other memory never enters the software TLB. */
  readonly speculable = true;

  constructor(
    readonly runtime: Runtime,
    readonly mode: number,
  ) {}

  /** Hands the current instruction to the interpreter. */
  abstract bailIf(condition: Flag): void;
  /** Writes code for one WebAssembly operator. */
  protected abstract compute<T extends Local['type']>(
    type: T,
    opcode: number,
    a: Word | Flag,
    b?: Word,
    condition?: Flag,
  ): Local<T>;
  /** For flags that are not constants. */
  protected abstract negate(a: Flag): Flag;
  protected abstract combine(operator: 'both' | 'either', a: Flag, b: Flag): Flag;

  get bigEndian(): boolean {
    return (this.mode & MODE.bigEndian) !== 0;
  }

  get mayHoldNat(): boolean {
    return (this.mode & MODE.nats) !== 0;
  }

  get tracking(): boolean {
    return this.runtime.tracking;
  }

  get system(): boolean {
    return (this.mode & MODE.system) !== 0;
  }

  get lowFloatsDisabled(): boolean {
    return (this.mode & MODE.dfl) !== 0;
  }

  checkNat(nat: Flag): void {
    if (!this.mayHoldNat) this.bailIf(nat);
  }

  faultIf(condition: Flag): void {
    this.bailIf(condition);
  }

  interpret(): void {
    this.bailIf(true);
  }

  interpretIf(condition: Flag): void {
    this.bailIf(condition);
  }

  add(a: Word, b: Word): Word {
    if (a === 0n || b === 0n) return a === 0n ? b : a;
    return known(a) && known(b) ? fold.add(a, b) : this.compute('word', OP.i64Add, a, b);
  }
  sub(a: Word, b: Word): Word {
    return b === 0n ? a : known(a) && known(b) ? fold.sub(a, b) : this.compute('word', OP.i64Sub, a, b);
  }
  mul(a: Word, b: Word): Word {
    if (known(a) && known(b)) return fold.mul(a, b);
    return powerOfTwo(b) ? this.shl(a, fold.ctz(b)) : this.compute('word', OP.i64Mul, a, b);
  }
  div(a: Word, b: Word): Word {
    if (known(a) && known(b)) return fold.div(a, b);
    return powerOfTwo(b) ? this.shr(a, fold.ctz(b)) : this.compute('word', OP.i64DivU, a, b);
  }
  and(a: Word, b: Word): Word {
    if (known(a) && known(b)) return fold.and(a, b);
    return a === 0n || b === 0n ? 0n : b === ALL ? a : this.compute('word', OP.i64And, a, b);
  }
  or(a: Word, b: Word): Word {
    if (a === 0n || b === 0n) return a === 0n ? b : a;
    return known(a) && known(b) ? fold.or(a, b) : this.compute('word', OP.i64Or, a, b);
  }
  xor(a: Word, b: Word): Word {
    if (a === 0n || b === 0n) return a === 0n ? b : a;
    return known(a) && known(b) ? fold.xor(a, b) : this.compute('word', OP.i64Xor, a, b);
  }
  shl(a: Word, count: Word): Word {
    if (count === 0n) return a;
    return known(a) && known(count) ? fold.shl(a, count) : this.compute('word', OP.i64Shl, a, count);
  }
  shr(a: Word, count: Word): Word {
    if (count === 0n) return a;
    return known(a) && known(count) ? fold.shr(a, count) : this.compute('word', OP.i64ShrU, a, count);
  }
  sar(a: Word, count: Word): Word {
    if (count === 0n) return a;
    return known(a) && known(count) ? fold.sar(a, count) : this.compute('word', OP.i64ShrS, a, count);
  }
  clz(a: Word): Word {
    return known(a) ? fold.clz(a) : this.compute('word', OP.i64Clz, a);
  }
  ctz(a: Word): Word {
    return known(a) ? fold.ctz(a) : this.compute('word', OP.i64Ctz, a);
  }
  popcnt(a: Word): Word {
    return known(a) ? fold.popcnt(a) : this.compute('word', OP.i64Popcnt, a);
  }

  eq(a: Word, b: Word): Flag {
    return known(a) && known(b) ? fold.eq(a, b) : this.compute('flag', OP.i64Eq, a, b);
  }
  ne(a: Word, b: Word): Flag {
    return known(a) && known(b) ? fold.ne(a, b) : this.compute('flag', OP.i64Ne, a, b);
  }
  lt(a: Word, b: Word): Flag {
    return known(a) && known(b) ? fold.lt(a, b) : this.compute('flag', OP.i64LtS, a, b);
  }
  ltu(a: Word, b: Word): Flag {
    return known(a) && known(b) ? fold.ltu(a, b) : this.compute('flag', OP.i64LtU, a, b);
  }
  not(a: Flag): Flag {
    return typeof a === 'boolean' ? !a : this.negate(a);
  }
  both(a: Flag, b: Flag): Flag {
    if (typeof a === 'boolean') return a && b;
    return typeof b === 'boolean' ? b && a : this.combine('both', a, b);
  }
  either(a: Flag, b: Flag): Flag {
    if (typeof a === 'boolean') return a || b;
    return typeof b === 'boolean' ? b || a : this.combine('either', a, b);
  }
  select(condition: Flag, a: Word, b: Word): Word {
    if (typeof condition === 'boolean') return condition ? a : b;
    return this.compute('word', OP.select, a, b, condition);
  }
  word(a: Flag): Word {
    return typeof a === 'boolean' ? fold.word(a) : this.compute('word', OP.i64ExtendU, a);
  }
}
