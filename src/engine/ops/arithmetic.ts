const bitLength = (value: bigint): number => {
  const high = Number(value >> 32n);
  return high ? 64 - Math.clz32(high) : 32 - Math.clz32(Number(value));
};

/** The operations that touch no state, on known values. The interpreter runs them; the translator folds with them. */
export class Arithmetic {
  add(a: bigint, b: bigint): bigint {
    return BigInt.asUintN(64, a + b);
  }
  sub(a: bigint, b: bigint): bigint {
    return BigInt.asUintN(64, a - b);
  }
  mul(a: bigint, b: bigint): bigint {
    return BigInt.asUintN(64, a * b);
  }
  div(a: bigint, b: bigint): bigint {
    return a / b;
  }
  and(a: bigint, b: bigint): bigint {
    return BigInt.asUintN(64, a & b);
  }
  or(a: bigint, b: bigint): bigint {
    return BigInt.asUintN(64, a | b);
  }
  xor(a: bigint, b: bigint): bigint {
    return BigInt.asUintN(64, a ^ b);
  }
  shl(a: bigint, count: bigint): bigint {
    return BigInt.asUintN(64, a << BigInt.asUintN(6, count));
  }
  shr(a: bigint, count: bigint): bigint {
    return a >> BigInt.asUintN(6, count);
  }
  sar(a: bigint, count: bigint): bigint {
    return BigInt.asUintN(64, BigInt.asIntN(64, a) >> BigInt.asUintN(6, count));
  }
  clz(a: bigint): bigint {
    return BigInt(64 - bitLength(a));
  }
  ctz(a: bigint): bigint {
    return a ? BigInt(bitLength(a & -a) - 1) : 64n;
  }
  popcnt(a: bigint): bigint {
    return BigInt(a.toString(2).replaceAll('0', '').length);
  }
  eq(a: bigint, b: bigint): boolean {
    return a === b;
  }
  ne(a: bigint, b: bigint): boolean {
    return a !== b;
  }
  lt(a: bigint, b: bigint): boolean {
    return BigInt.asIntN(64, a) < BigInt.asIntN(64, b);
  }
  ltu(a: bigint, b: bigint): boolean {
    return a < b;
  }
  not(a: boolean): boolean {
    return !a;
  }
  both(a: boolean, b: boolean): boolean {
    return a && b;
  }
  either(a: boolean, b: boolean): boolean {
    return a || b;
  }
  select(condition: boolean, a: bigint, b: bigint): bigint {
    return condition ? a : b;
  }
  keep(a: boolean): boolean {
    return a;
  }
  word(a: boolean): bigint {
    return a ? 1n : 0n;
  }
}
