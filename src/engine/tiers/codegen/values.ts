import { HOST_CONSTANTS } from '../../ops/host-floats.ts';
import type { Flag, Variable, Word } from '../../ops/ops.ts';
import { HOST_CONSTANT_SIZE, HOST_CONSTANTS_AT } from '../../state/layout.ts';
import { I32, I64, OP, V128, type ValueType, VECTOR_OP } from '../../wasm/opcodes.ts';
import type { FunctionWriter, Label } from '../../wasm/writer.ts';
import type { Local } from './specialised.ts';

/** A flag that has not been computed yet. If it decides a predictable branch, each operand gets a branch of its own. */
type Logic = { readonly type: 'flag' } & (
  | { readonly operator: 'not'; readonly a: Flag }
  | { readonly operator: 'both' | 'either'; readonly a: Flag; readonly b: Flag }
);

const READY: readonly bigint[] = Object.values(HOST_CONSTANTS);

const isLogic = (value: Word | Flag): value is Logic => typeof value === 'object' && 'operator' in value;
const isVector = (value: Word | Flag): boolean => typeof value === 'object' && (value as Local).vector === true;
const logic = (operator: Logic['operator'], a: Flag, b?: Flag): Flag => ({ type: 'flag', operator, a, b }) as Logic;

const HALF = 32n;
/** A meaning compares or extends 32 bits by moving them to the top. The host has instructions that need no shifts. */
const ON_HALVES: Record<number, number> = {
  [OP.i64Eq]: OP.i32Eq,
  [OP.i64Ne]: OP.i32Ne,
  [OP.i64LtS]: OP.i32LtS,
  [OP.i64LtU]: OP.i32LtU,
};

/** If the value is a word shifted left by 32: that word. */
function unraised(value: Word | Flag): Word | undefined {
  if (typeof value !== 'bigint') return (value as Local).raised;
  return BigInt.asUintN(32, value) === 0n ? BigInt.asIntN(32, value >> HALF) : undefined;
}

/** Keeps values in WebAssembly locals: an i64 for a word, and an i32 of 0 or 1 for a flag. Each result gets its own. */
export class Values {
  private readonly temporaries = {
    word: [] as Local<'word'>[],
    flag: [] as Local<'flag'>[],
    vector: [] as Local<'word'>[],
  };
  private readonly used = { word: 0, flag: 0, vector: 0 };

  constructor(readonly out: FunctionWriter) {}

  keep(a: Flag): Flag {
    if (!isLogic(a)) return a;
    this.push(a);
    return this.result('flag');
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

  push(value: Word | Flag): FunctionWriter {
    if (typeof value === 'bigint') return this.out.i64(value);
    if (typeof value === 'boolean') return this.out.i32(value ? 1 : 0);
    if (isVector(value))
      return this.pushVector(value as Word)
        .vector(VECTOR_OP.extractWord)
        .op(0);
    if (!isLogic(value)) return this.out.get((value as Local).index);
    this.push(value.a);
    if (value.operator === 'not') return this.out.i32(1).op(OP.i32Xor);
    return this.push(value.b).op(value.operator === 'both' ? OP.i32And : OP.i32Or);
  }

  pushVector(value: Word): FunctionWriter {
    if (isVector(value)) return this.out.get((value as Local).index);
    const ready = typeof value === 'bigint' ? READY.indexOf(value) : -1;
    if (ready < 0) return value === 0n ? this.out.zeroVector() : this.push(value).vector(VECTOR_OP.splatWords);
    return this.out
      .i32(0)
      .op(OP.vector)
      .access(VECTOR_OP.load, HOST_CONSTANTS_AT + ready * HOST_CONSTANT_SIZE);
  }

  /** Pushes the low half of a word, as an i32. */
  pushOffset(offset: Word): FunctionWriter {
    return typeof offset === 'bigint' ? this.out.i32(Number(offset)) : this.push(offset).op(OP.i32Wrap);
  }

  /** Branches if the flag has the value `when`. `likely` says whether that is so, if it is easy to predict. */
  branchIf(flag: Flag, when: boolean, label: Label, likely?: boolean): void {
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
  seldom(condition: Flag, leave: () => void): void {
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
  result<T extends 'word' | 'flag'>(type: T): Local<T> {
    const pool = this.temporaries[type] as Local<T>[];
    const number = this.used[type]++;
    pool[number] ??= this.newLocal(type);
    this.out.set(pool[number].index);
    return pool[number];
  }

  /** Takes the vector on top of the stack. */
  vectorResult(): Local<'word'> {
    const [pool, number] = [this.temporaries.vector, this.used.vector++];
    pool[number] ??= this.newVector();
    this.out.set(pool[number].index);
    return pool[number];
  }

  newVector(): Local<'word'> {
    return { type: 'word', index: this.out.local(V128), vector: true };
  }

  newLocal<T extends 'word' | 'flag'>(type: T): Local<T> {
    const valueType: ValueType = type === 'word' ? I64 : I32;
    return { type, index: this.out.local(valueType) };
  }

  /** The value that a local has now, whatever is put in it later. */
  copy<T extends 'word' | 'flag'>(local: Local<T>): Local<T> {
    this.out.get(local.index);
    return local.vector ? (this.vectorResult() as Local<T>) : this.result(local.type);
  }

  /** Compilers take longer the more locals there are, so each instruction uses the same ones again. */
  releaseTemporaries(): void {
    this.used.word = 0;
    this.used.flag = 0;
    this.used.vector = 0;
  }

  compute<T extends Local['type']>(type: T, opcode: number, a: Word | Flag, b?: Word, condition?: Flag): Local<T> {
    const [lowA, lowB] = [unraised(a), b === undefined ? undefined : unraised(b)];
    if (lowA !== undefined && lowB !== undefined && opcode in ON_HALVES) {
      this.pushOffset(lowA);
      this.pushOffset(lowB).op(ON_HALVES[opcode]);
    } else if (lowA !== undefined && opcode === OP.i64ShrS && b === HALF) this.pushOffset(lowA).op(OP.i64ExtendS);
    else {
      this.push(a);
      if (b !== undefined) this.push(b);
      if (condition !== undefined) this.push(condition);
      this.out.op(opcode);
    }
    const result = this.result(type);
    return opcode === OP.i64Shl && b === HALF ? { type, index: result.index, raised: a as Word } : result;
  }

  negate(a: Flag): Flag {
    return isLogic(a) && a.operator === 'not' ? a.a : logic('not', a);
  }

  combine(operator: 'both' | 'either', a: Flag, b: Flag): Flag {
    return logic(operator, a, b);
  }
}
