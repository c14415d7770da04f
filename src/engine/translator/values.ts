import { Arithmetic } from '../arithmetic.ts';
import type { Flag, Variable, Word } from '../ops.ts';
import { type FunctionWriter, I32, I64, OP, type ValueType } from './wasm.ts';

/** A value in a WebAssembly local: an i64 for a word, and an i32 of 0 or 1 for a flag. */
export interface Local<T extends 'word' | 'flag' = 'word' | 'flag'> {
  readonly type: T;
  readonly index: number;
}

const fold = new Arithmetic();
const known = (value: Word): value is bigint => typeof value === 'bigint';
const powerOfTwo = (value: Word): value is bigint => known(value) && value !== 0n && (value & (value - 1n)) === 0n;

type Operator = 'add' | 'sub' | 'mul' | 'div' | 'and' | 'or' | 'xor' | 'shl' | 'shr' | 'sar';

/** Emits the operations that touch no state, folding constants. Each result gets a temporary local. */
export class ValueEmitter {
  private readonly temporaries = { word: [] as Local<'word'>[], flag: [] as Local<'flag'>[] };
  private readonly used = { word: 0, flag: 0 };

  constructor(protected readonly out: FunctionWriter) {}

  add(a: Word, b: Word): Word {
    return a === 0n ? b : b === 0n ? a : this.binary('add', OP.i64Add, a, b);
  }
  sub(a: Word, b: Word): Word {
    return b === 0n ? a : this.binary('sub', OP.i64Sub, a, b);
  }
  mul(a: Word, b: Word): Word {
    return powerOfTwo(b) ? this.shl(a, fold.ctz(b)) : this.binary('mul', OP.i64Mul, a, b);
  }
  div(a: Word, b: Word): Word {
    return powerOfTwo(b) ? this.shr(a, fold.ctz(b)) : this.binary('div', OP.i64DivU, a, b);
  }
  and(a: Word, b: Word): Word {
    return a === 0n || b === 0n ? 0n : this.binary('and', OP.i64And, a, b);
  }
  or(a: Word, b: Word): Word {
    return a === 0n ? b : b === 0n ? a : this.binary('or', OP.i64Or, a, b);
  }
  xor(a: Word, b: Word): Word {
    return a === 0n ? b : b === 0n ? a : this.binary('xor', OP.i64Xor, a, b);
  }
  shl(a: Word, count: Word): Word {
    return count === 0n ? a : this.binary('shl', OP.i64Shl, a, count);
  }
  shr(a: Word, count: Word): Word {
    return count === 0n ? a : this.binary('shr', OP.i64ShrU, a, count);
  }
  sar(a: Word, count: Word): Word {
    return count === 0n ? a : this.binary('sar', OP.i64ShrS, a, count);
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
    return typeof a === 'boolean' ? !a : this.compute('flag', OP.i32Eqz, a);
  }
  both(a: Flag, b: Flag): Flag {
    if (typeof a === 'boolean') return a && b;
    return typeof b === 'boolean' ? b && a : this.compute('flag', OP.i32And, a, b);
  }
  either(a: Flag, b: Flag): Flag {
    if (typeof a === 'boolean') return a || b;
    return typeof b === 'boolean' ? b || a : this.compute('flag', OP.i32Or, a, b);
  }
  select(condition: Flag, a: Word, b: Word): Word {
    if (typeof condition === 'boolean') return condition ? a : b;
    return this.compute('word', OP.select, a, b, condition);
  }
  word(a: Flag): Word {
    return typeof a === 'boolean' ? fold.word(a) : this.compute('word', OP.i64ExtendU, a);
  }

  variable(initial: Word): Variable {
    this.push(initial);
    const local = this.result('word');
    return {
      get: () => this.copy(local),
      set: (value) => {
        this.push(value).set(local.index);
      },
    };
  }

  protected push(value: Word | Flag): FunctionWriter {
    if (typeof value === 'bigint') return this.out.i64(value);
    return typeof value === 'boolean' ? this.out.i32(value ? 1 : 0) : this.out.get((value as Local).index);
  }

  /** Takes the value on top of the stack. */
  protected result<T extends 'word' | 'flag'>(type: T): Local<T> {
    const pool = this.temporaries[type] as Local<T>[];
    const number = this.used[type]++;
    pool[number] ??= this.newLocal(type);
    this.out.set(pool[number].index);
    return pool[number];
  }

  protected newLocal<T extends 'word' | 'flag'>(type: T): Local<T> {
    const valueType: ValueType = type === 'word' ? I64 : I32;
    return { type, index: this.out.local(valueType) };
  }

  /** The value that a local has now, whatever is put in it later. */
  protected copy<T extends 'word' | 'flag'>(local: Local<T>): Local<T> {
    this.out.get(local.index);
    return this.result(local.type);
  }

  /** Compilers take longer the more locals there are, so each instruction uses the same ones again. */
  protected releaseTemporaries(): void {
    this.used.word = 0;
    this.used.flag = 0;
  }

  private binary(operator: Operator, opcode: number, a: Word, b: Word): Word {
    return known(a) && known(b) ? fold[operator](a, b) : this.compute('word', opcode, a, b);
  }

  private compute<T extends 'word' | 'flag'>(type: T, opcode: number, ...operands: (Word | Flag)[]): Local<T> {
    for (const operand of operands) this.push(operand);
    this.out.op(opcode);
    return this.result(type);
  }
}
