/** The parallel integer instructions. Lane 0 is the least significant. */
import { ones, u64 } from '../../numbers.ts';
import type { Form, Instruction } from '../isa/instruction.ts';
import { has } from '../isa/instruction.ts';
import { extract, signExtend, zeroExtend } from '../ops/operands.ts';
import type { Meaning, Ops, Routine, Word } from '../ops/ops.ts';
import { type Family, named, sizeIn } from './family.ts';

type Compute = (o: Ops, x: Word, y: Word, count: Word) => Word;

const laneBits = (form: Form): number => 8 * sizeIn(form);
const laneNumbers = (bits: number): number[] => Array.from({ length: 64 / bits }, (_, lane) => lane);
const inEveryLane = (value: bigint, bits: number): bigint => value * (ones(64) / ones(bits));
const signBits = (bits: number): bigint => inEveryLane(1n << BigInt(bits - 1), bits);
const lowBits = (bits: number): bigint => u64(~signBits(bits));

function lane(o: Ops, value: Word, bits: number, index: number, signed: boolean): Word {
  const field = extract(o, value, [index * bits, bits]);
  return signed ? signExtend(o, field, bits) : field;
}

function assemble(o: Ops, bits: number, laneAt: (index: number) => Word): Word {
  return laneNumbers(bits)
    .map((index) => o.shl(zeroExtend(o, laneAt(index), bits), BigInt(index * bits)))
    .reduce((all, part) => o.or(all, part));
}

/** Gives each lane the one of `value` that `source` names, or zero. Lanes that go equally far move together. */
function permute(o: Ops, value: Word, bits: number, source: (index: number) => number | undefined): Word {
  const masks = new Map<number, bigint>();
  for (const index of laneNumbers(bits)) {
    const from = source(index);
    if (from === undefined) continue;
    const distance = (index - from) * bits;
    masks.set(distance, (masks.get(distance) ?? 0n) | (ones(bits) << BigInt(index * bits)));
  }
  return [...masks]
    .map(([by, mask]) => o.and(by < 0 ? o.shr(value, BigInt(-by)) : o.shl(value, BigInt(by)), mask))
    .reduce((all, part) => o.or(all, part));
}

function saturate(o: Ops, value: Word, bits: number, signed: boolean): Word {
  const highest = ones(signed ? bits - 1 : bits);
  const lowest = signed ? u64(~highest) : 0n;
  return o.select(o.lt(highest, value), highest, o.select(o.lt(value, lowest), lowest, value));
}

function binary(compute: Compute): Meaning {
  return (o, i) =>
    o.setGr(i.r1, compute(o, o.gr(i.r2), o.gr(i.r3), BigInt(i.count)), o.either(o.nat(i.r2), o.nat(i.r3)));
}

/** For work done lane by lane, which is too long to repeat at each use. */
function shared(compute: Compute): Meaning {
  const routine: Routine = { parameters: 3, results: 1, body: (o, x, y, count) => [compute(o, x, y, count)] };
  return binary((o, x, y, count) => o.invoke(routine, x, y, count)[0]);
}

function lanewise(bits: number, xSigned: boolean, ySigned: boolean, compute: Compute): Meaning {
  return shared((o, x, y, count) =>
    assemble(o, bits, (n) => compute(o, lane(o, x, bits, n, xSigned), lane(o, y, bits, n, ySigned), count)),
  );
}

function addOrSubtract(form: Form, operation: 'add' | 'sub'): Meaning {
  const bits = laneBits(form);
  const signed = has(form, 'sss');
  if (form.completers.length) {
    return lanewise(bits, signed, !has(form, 'uuu'), (o, x, y) => saturate(o, o[operation](x, y), bits, signed));
  }
  // Each lane's top bit is set aside, so that no carry or borrow leaves the lane.
  const [high, low] = [signBits(bits), lowBits(bits)];
  return operation === 'add'
    ? binary((o, x, y) => o.xor(o.add(o.and(x, low), o.and(y, low)), o.and(o.xor(x, y), high)))
    : binary((o, x, y) => o.xor(o.sub(o.or(x, high), o.and(y, low)), o.and(o.xor(o.xor(x, y), high), high)));
}

function equalLanes(bits: number): Meaning {
  const [high, low] = [signBits(bits), lowBits(bits)];
  return binary((o, x, y) => {
    const difference = o.xor(x, y);
    const unequal = o.and(o.or(o.add(o.and(difference, low), low), difference), high);
    return o.mul(o.shr(o.xor(unequal, high), BigInt(bits - 1)), ones(bits));
  });
}

const halveToOdd = (o: Ops, value: Word): Word => o.or(o.shr(value, 1n), o.and(value, 1n));

/** The odd lanes come from r2 and the even ones from r3. */
function interleave(bits: number, source: (pair: number) => number): Meaning {
  const part = (o: Ops, value: Word, parity: number): Word =>
    permute(o, value, bits, (index) => (index % 2 === parity ? source(index >> 1) : undefined));
  return binary((o, x, y) => o.or(part(o, x, 1), part(o, y, 0)));
}

function shift(form: Form, left: boolean): Meaning {
  const bits = laneBits(form);
  const arithmetic = !left && !has(form, 'u');
  const fixed = form.format === 'I6' || form.format === 'I8';
  const lowest = inEveryLane(1n, bits);
  return (o, i) => {
    const [source, counter] = left ? [i.r2, i.r3] : [i.r3, i.r2];
    const value = o.gr(source);
    const wanted = fixed ? BigInt(i.count) : o.gr(counter);
    const count = o.select(o.ltu(wanted, BigInt(bits)), wanted, BigInt(bits));
    const surviving = o.shr(ones(bits), count);
    const mask = o.mul(surviving, lowest);
    let result = left ? o.shl(o.and(value, mask), count) : o.and(o.shr(value, count), mask);
    if (arithmetic) {
      const negative = o.and(o.shr(value, BigInt(bits - 1)), lowest);
      result = o.or(result, o.mul(negative, o.xor(surviving, ones(bits))));
    }
    o.setGr(i.r1, result, fixed ? o.nat(source) : o.either(o.nat(source), o.nat(counter)));
  };
}

const BROADCAST = 0n;
/** The source of each byte, for `@mix`, `@shuf`, `@alt` and `@rev`. */
const BYTE_ORDERS = new Map([
  [0x8n, [0, 4, 2, 6, 1, 5, 3, 7]],
  [0x9n, [0, 4, 1, 5, 2, 6, 3, 7]],
  [0xan, [0, 2, 4, 6, 1, 3, 5, 7]],
  [0xbn, [7, 6, 5, 4, 3, 2, 1, 0]],
]);

function mux1(o: Ops, i: Instruction): void {
  const order = BYTE_ORDERS.get(i.imm);
  o.faultIf(!order && i.imm !== BROADCAST, 'illegalOperation');
  const value = o.gr(i.r2);
  const result = order ? permute(o, value, 8, (n) => order[n]) : o.mul(zeroExtend(o, value, 8), inEveryLane(1n, 8));
  o.setGr(i.r1, result, o.nat(i.r2));
}

function mux2(o: Ops, i: Instruction): void {
  const source = (index: number): number => (Number(i.imm) >> (2 * index)) & 3;
  o.setGr(i.r1, permute(o, o.gr(i.r2), 16, source), o.nat(i.r2));
}

export const multimedia: Family = {
  ...named('padd1 padd2 padd4', (form) => addOrSubtract(form, 'add')),
  ...named('psub1 psub2 psub4', (form) => addOrSubtract(form, 'sub')),
  ...named('pavg1 pavg2', (form) => {
    const awayFromZero = has(form, 'raz');
    return lanewise(laneBits(form), false, false, (o, x, y) =>
      awayFromZero ? o.shr(o.add(o.add(x, y), 1n), 1n) : halveToOdd(o, o.add(x, y)),
    );
  }),
  ...named('pavgsub1 pavgsub2', (form) =>
    lanewise(laneBits(form), false, false, (o, x, y) => halveToOdd(o, o.sub(x, y))),
  ),
  ...named('pcmp1 pcmp2 pcmp4', (form) =>
    has(form, 'eq')
      ? equalLanes(laneBits(form))
      : lanewise(laneBits(form), true, true, (o, x, y) => o.sub(0n, o.word(o.lt(y, x)))),
  ),
  ...named('pmin1 pmin2', (form) =>
    lanewise(laneBits(form), !has(form, 'u'), !has(form, 'u'), (o, x, y) => o.select(o.lt(x, y), x, y)),
  ),
  ...named('pmax1 pmax2', (form) =>
    lanewise(laneBits(form), !has(form, 'u'), !has(form, 'u'), (o, x, y) => o.select(o.lt(x, y), y, x)),
  ),
  pshladd2: () =>
    lanewise(16, true, true, (o, x, y, count) => {
      const shifted = o.shl(x, count);
      const limited = saturate(o, shifted, 16, true);
      return o.select(o.eq(limited, shifted), saturate(o, o.add(shifted, y), 16, true), limited);
    }),
  pshradd2: () => lanewise(16, true, true, (o, x, y, count) => saturate(o, o.add(o.sar(x, count), y), 16, true)),
  pmpyshr2: (form) => lanewise(16, !has(form, 'u'), !has(form, 'u'), (o, x, y, count) => o.shr(o.mul(x, y), count)),
  pmpy2: (form) => {
    const first = has(form, 'l') ? 1 : 0;
    return binary((o, x, y) =>
      assemble(o, 32, (n) => o.mul(lane(o, x, 16, 2 * n + first, true), lane(o, y, 16, 2 * n + first, true))),
    );
  },
  psad1: () =>
    shared((o, x, y) =>
      laneNumbers(8)
        .map((n) => o.sub(lane(o, x, 8, n, false), lane(o, y, 8, n, false)))
        .map((difference) => o.select(o.lt(difference, 0n), o.sub(0n, difference), difference))
        .reduce((sum, part) => o.add(sum, part)),
    ),
  ...named('pack2 pack4', (form) => {
    const bits = laneBits(form);
    const count = 64 / bits;
    const signed = has(form, 'sss');
    return shared((o, x, y) =>
      assemble(o, bits / 2, (n) => saturate(o, lane(o, n < count ? x : y, bits, n % count, true), bits / 2, signed)),
    );
  }),
  ...named('mix1 mix2 mix4', (form) => {
    const first = has(form, 'l') ? 1 : 0;
    return interleave(laneBits(form), (pair) => 2 * pair + first);
  }),
  ...named('unpack1 unpack2 unpack4', (form) => {
    const first = has(form, 'h') ? 32 / laneBits(form) : 0;
    return interleave(laneBits(form), (pair) => pair + first);
  }),
  ...named('pshl2 pshl4', (form) => shift(form, true)),
  ...named('pshr2 pshr4', (form) => shift(form, false)),
  mux1: () => mux1,
  mux2: () => mux2,
};
