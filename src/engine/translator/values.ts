import { Arithmetic } from '../arithmetic.ts';
import type { Flag, Variable, Word } from '../ops.ts';
import { type FunctionWriter, I32, I64, type Label, OP, type ValueType } from './wasm.ts';

/** A value in a WebAssembly local: an i64 for a word, and an i32 of 0 or 1 for a flag. */
export interface Local<T extends 'word' | 'flag' = 'word' | 'flag'> {
  readonly type: T;
  readonly index: number;
}

/** A flag that has not been computed. Where it decides a branch that is easy to predict, each part gets its own. */
type Logic = { readonly type: 'flag' } & (
  | { readonly operator: 'not'; readonly a: Flag }
  | { readonly operator: 'both' | 'either'; readonly a: Flag; readonly b: Flag }
);

const isLogic = (value: Word | Flag): value is Logic => typeof value === 'object' && 'operator' in value;
const logic = (operator: Logic['operator'], a: Flag, b?: Flag): Flag => ({ type: 'flag', operator, a, b }) as Logic;

const ALL = (1n << 64n) - 1n;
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
    return a === 0n || b === 0n ? 0n : b === ALL ? a : this.binary('and', OP.i64And, a, b);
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
    if (typeof a === 'boolean') return !a;
    return isLogic(a) && a.operator === 'not' ? a.a : logic('not', a);
  }
  both(a: Flag, b: Flag): Flag {
    if (typeof a === 'boolean') return a && b;
    return typeof b === 'boolean' ? b && a : logic('both', a, b);
  }
  either(a: Flag, b: Flag): Flag {
    if (typeof a === 'boolean') return a || b;
    return typeof b === 'boolean' ? b || a : logic('either', a, b);
  }
  select(condition: Flag, a: Word, b: Word): Word {
    if (typeof condition === 'boolean') return condition ? a : b;
    return this.compute('word', OP.select, a, b, condition);
  }
  keep(a: Flag): Flag {
    if (!isLogic(a)) return a;
    this.push(a);
    return this.result('flag');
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
    if (typeof value === 'boolean') return this.out.i32(value ? 1 : 0);
    if (!isLogic(value)) return this.out.get((value as Local).index);
    this.push(value.a);
    if (value.operator === 'not') return this.out.i32(1).op(OP.i32Xor);
    return this.push(value.b).op(value.operator === 'both' ? OP.i32And : OP.i32Or);
  }

  /** Branches if the flag has the value `when`. `likely` says whether that is so, if it is easy to predict. */
  protected branchIf(flag: Flag, when: boolean, label: Label, likely?: boolean): void {
    const { out } = this;
    if (isLogic(flag) && flag.operator === 'not') this.branchIf(flag.a, !when, label, likely);
    else if (!isLogic(flag) || flag.operator === 'not' || likely === undefined) {
      this.push(flag);
      if (!when) out.op(OP.i32Eqz);
      if (likely !== undefined) out.expect(likely);
      out.branch(OP.brIf, label);
    } else if ((flag.operator === 'either') === when) {
      this.branchIf(flag.a, when, label, likely);
      this.branchIf(flag.b, when, label, likely);
    } else {
      const decided = {};
      out.begin(OP.block, decided);
      this.branchIf(flag.a, !when, decided, !likely);
      this.branchIf(flag.b, when, label, likely);
      out.end();
    }
  }

  /** Emits a way out, for a condition that is seldom true. */
  protected seldom(condition: Flag, leave: () => void): void {
    const stay = {};
    if (!isLogic(condition)) this.push(condition).expect(false).begin(OP.if);
    else {
      this.out.begin(OP.block, stay);
      this.branchIf(condition, false, stay, true);
    }
    leave();
    this.out.end();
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
