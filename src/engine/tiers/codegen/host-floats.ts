/** The host's own IEEE arithmetic. WebAssembly has a fused multiply-add only as an option, which need not be fused. */
import { I64, OP } from '../../wasm/opcodes.ts';
import { FunctionWriter } from '../../wasm/writer.ts';

/** Opcodes, by the size of the number. The fused multiply-add is a vector instruction, of which we use one lane. */
const FORMATS = {
  4: {
    from: [OP.i32Wrap, 0xbe],
    to: [0xbc, OP.i64ExtendU],
    add: 0x92,
    mul: 0x94,
    splat: [OP.vector, 0x13],
    madd: [OP.vector, 0x85, 2],
    lane: [OP.vector, 0x1f, 0],
  },
  8: {
    from: [0xbf],
    to: [0xbd],
    add: 0xa0,
    mul: 0xa2,
    splat: [OP.vector, 0x14],
    madd: [OP.vector, 0x87, 2],
    lane: [OP.vector, 0x21, 0],
  },
} as const;

/** Each operand pushes the bits of a number. Three take the fused instruction. */
export function emitMultiplyAdd(
  out: FunctionWriter,
  size: 4 | 8,
  operands: readonly (() => void)[],
  adds: boolean,
): void {
  const { from, to, add, mul, splat, madd, lane } = FORMATS[size];
  const fused = operands.length === 3;
  for (const push of operands) {
    push();
    for (const byte of fused ? [...from, ...splat] : from) out.op(byte);
  }
  const operation = fused ? [...madd, ...lane] : operands.length === 2 ? [adds ? add : mul] : [];
  for (const byte of [...operation, ...to]) out.op(byte);
}

/** (1 + u)(1 + u) - (1 + 2u) is u squared, and zero if the product is rounded first. */
const TRIALS = [
  [4, 0x3f800001n, 0xbf800002n, 0x28800000n],
  [8, 0x3ff0000000000001n, 0xbff0000000000002n, 0x3970000000000000n],
] as const;

export function hostFuses(): boolean {
  const memory = new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true });
  return TRIALS.every(([size, factor, addend, exact]) => {
    const out = new FunctionWriter({ parameters: [], results: [I64], foreign: true });
    emitMultiplyAdd(
      out,
      size,
      [factor, factor, addend].map((bits) => () => out.i64(bits)),
      true,
    );
    try {
      return (out.instantiate(memory) as () => bigint)() === exact;
    } catch (error) {
      if (error instanceof WebAssembly.CompileError) return false;
      throw error;
    }
  });
}
