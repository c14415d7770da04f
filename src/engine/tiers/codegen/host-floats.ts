/**
 * Writes the host's IEEE arithmetic. WebAssembly has a fused multiply-add only as an optional vector instruction, which
 * need not be fused. So all of it works on vectors, of which only the first lane counts.
 */
import { HOST_CONSTANTS, type HostFloats, type Mask } from '../../ops/host-floats.ts';
import type { Flag, Word } from '../../ops/ops.ts';
import { HOST_CONSTANT_SIZE, HOST_CONSTANTS_AT } from '../../state/layout.ts';
import type { State } from '../../state/state.ts';
import { I64, OP, VECTOR_OP } from '../../wasm/opcodes.ts';
import { FunctionWriter } from '../../wasm/writer.ts';
import type { Runtime } from './runtime.ts';
import { Values } from './values.ts';

export class HostFloatWriter implements HostFloats {
  constructor(
    private readonly values: Values,
    private readonly runtime: Pick<Runtime, 'hostFuses'>,
  ) {}

  get fuses(): boolean {
    return this.runtime.hostFuses;
  }

  add(a: Word, b: Word): Word {
    return this.apply(VECTOR_OP.addDoubles, a, b);
  }
  sub(a: Word, b: Word): Word {
    return this.apply(VECTOR_OP.subtractDoubles, a, b);
  }
  mul(a: Word, b: Word): Word {
    return this.apply(VECTOR_OP.multiplyDoubles, a, b);
  }
  fma(a: Word, b: Word, c: Word): Word {
    return this.apply(VECTOR_OP.multiplyAddDoubles, a, b, c);
  }
  neg(a: Word): Word {
    return this.apply(VECTOR_OP.xor, a, HOST_CONSTANTS.sign);
  }
  abs(a: Word): Word {
    return this.apply(VECTOR_OP.and, a, HOST_CONSTANTS.magnitude);
  }
  min(a: Word, b: Word): Word {
    return this.apply(VECTOR_OP.lesserDoubles, a, b);
  }
  single(a: Word): Word {
    return this.apply(VECTOR_OP.singlesToDoubles, this.apply(VECTOR_OP.doublesToSingles, a));
  }

  /** Where the signs differ, the double before `high` has the right exponent. */
  binade(high: Word, low: Word): Word {
    const { values } = this;
    values.pushVector(high);
    values
      .pushVector(this.apply(VECTOR_OP.xor, high, low))
      .i32(63)
      .vector(VECTOR_OP.shiftWordsRight);
    values.out.vector(VECTOR_OP.subtractWords);
    return this.and(values.vectorResult(), HOST_CONSTANTS.infinity);
  }

  lt(a: Word, b: Word): Mask {
    return this.apply(VECTOR_OP.lessDoubles, a, b);
  }
  eq(a: Word, b: Word): Mask {
    return this.apply(VECTOR_OP.equalDoubles, a, b);
  }
  and(a: Word, b: Word): Word {
    return this.apply(VECTOR_OP.and, a, b);
  }
  or(a: Word, b: Word): Word {
    return this.apply(VECTOR_OP.or, a, b);
  }
  differ(a: Word, b: Word): Mask {
    return this.apply(VECTOR_OP.unequalWords, a, b);
  }
  holds(mask: Mask): Flag {
    this.values.pushVector(mask).vector(VECTOR_OP.signsOfWords).i32(1).op(OP.i32And);
    return this.values.result('flag');
  }

  private apply(opcode: number, ...operands: Word[]): Word {
    for (const operand of operands) this.values.pushVector(operand);
    this.values.out.vector(opcode);
    return this.values.vectorResult();
  }
}

export function writeHostConstants(state: State): void {
  for (const [n, bits] of Object.values(HOST_CONSTANTS).entries())
    state.set(HOST_CONSTANTS_AT + n * HOST_CONSTANT_SIZE, bits);
}

/** (1 + u)(1 + u) - (1 + 2u) is u squared, and zero if the product is rounded first. */
const TRIAL = { factor: 0x3ff0000000000001n, addend: 0xbff0000000000002n, exact: 0x3970000000000000n } as const;

export function hostFuses(): boolean {
  const values = new Values(new FunctionWriter({ parameters: [], results: [I64], foreign: true }));
  values.push(new HostFloatWriter(values, { hostFuses: true }).fma(TRIAL.factor, TRIAL.factor, TRIAL.addend));
  try {
    const trial = values.out.instantiate(new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true }));
    return (trial as () => bigint)() === TRIAL.exact;
  } catch (error) {
    if (error instanceof WebAssembly.CompileError) return false;
    throw error;
  }
}
