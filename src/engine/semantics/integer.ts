import type { Form, Instruction } from '../isa/instruction.ts';
import { has } from '../isa/instruction.ts';
import { deposit, extract, signExtend, zeroExtend } from '../ops/operands.ts';
import type { Meaning, Ops, Word } from '../ops/ops.ts';
import { type Family, named, sizeIn } from './family.ts';

type Binary = (o: Ops, a: Word, b: Word, i: Instruction) => Word;

/** `r1 = r2 op r3` */
const registers =
  (operation: Binary): Meaning =>
  (o, i) =>
    o.setGr(i.r1, operation(o, o.gr(i.r2), o.gr(i.r3), i), o.either(o.nat(i.r2), o.nat(i.r3)));

/** `r1 = imm op r3` */
const immediate =
  (operation: Binary): Meaning =>
  (o, i) =>
    o.setGr(i.r1, operation(o, i.imm, o.gr(i.r3), i), o.nat(i.r3));

const unary = (operation: (o: Ops, a: Word, i: Instruction) => Word): Meaning =>
  immediate((o, _, a, i) => operation(o, a, i));

const IMMEDIATE_FORMATS = ['A3', 'A4', 'A5', 'I13', 'I14'];
const binary = (operation: Binary) => (form: Form) =>
  IMMEDIATE_FORMATS.includes(form.format) ? immediate(operation) : registers(operation);

/** A 32-bit sum, with the top two bits of the 32-bit pointer `b` choosing the region. */
const addPointer: Binary = (o, a, b) => o.or(zeroExtend(o, o.add(a, b), 32), o.shl(extract(o, b, [30, 2]), 61n));

/** A field that would reach past bit 63 stops there. */
const lengthOf = (i: Instruction): number => Math.min(i.len, 64 - i.pos);

function zeroIndex(form: Form): Meaning {
  const bits = BigInt(8 * sizeIn(form));
  const low = sizeIn(form) === 1 ? 0x7f7f7f7f7f7f7f7fn : 0x7fff7fff7fff7fffn;
  return unary((o, a) => {
    const zeros = o.xor(o.or(o.or(o.add(o.and(a, low), low), a), low), o.sub(0n, 1n));
    return o.div(has(form, 'l') ? o.clz(zeros) : o.ctz(zeros), bits);
  });
}

export const integer: Family = {
  add: () => registers((o, a, b, i) => o.add(o.add(a, b), i.imm)),
  ...named('adds addl', () => immediate((o, a, b) => o.add(a, b))),
  sub: (form) =>
    form.format === 'A3' ? immediate((o, a, b) => o.sub(a, b)) : registers((o, a, b, i) => o.sub(o.sub(a, b), i.imm)),
  addp4: binary(addPointer),
  shladd: binary((o, a, b, i) => o.add(o.shl(a, BigInt(i.count)), b)),
  shladdp4: binary((o, a, b, i) => addPointer(o, o.shl(a, BigInt(i.count)), b, i)),
  mpy4: binary((o, a, b) => o.mul(zeroExtend(o, a, 32), zeroExtend(o, b, 32))),
  mpyshl4: binary((o, a, b) => o.shl(o.mul(o.shr(a, 32n), b), 32n)),
  movl: () => (o, i) => o.setGr(i.r1, i.imm, false),

  and: binary((o, a, b) => o.and(a, b)),
  andcm: binary((o, a, b) => o.xor(a, o.and(a, b))),
  or: binary((o, a, b) => o.or(a, b)),
  xor: binary((o, a, b) => o.xor(a, b)),

  shl: binary((o, a, count) => o.select(o.ltu(count, 64n), o.shl(a, count), 0n)),
  shr: (form) =>
    has(form, 'u')
      ? registers((o, count, a) => o.select(o.ltu(count, 64n), o.shr(a, count), 0n))
      : registers((o, count, a) => o.sar(a, o.select(o.ltu(count, 64n), count, 63n))),
  shrp: binary((o, high, low, i) =>
    i.count === 0 ? low : o.or(o.shl(high, BigInt(64 - i.count)), o.shr(low, BigInt(i.count))),
  ),
  extr: (form) =>
    has(form, 'u')
      ? unary((o, a, i) => extract(o, a, [i.pos, lengthOf(i)]))
      : unary((o, a, i) => o.sar(o.shl(a, BigInt(64 - i.pos - lengthOf(i))), BigInt(64 - lengthOf(i)))),
  dep: (form) =>
    has(form, 'z')
      ? binary((o, a, _, i) => o.shl(i.pos + i.len < 64 ? zeroExtend(o, a, i.len) : a, BigInt(i.pos)))(form)
      : binary((o, a, into, i) => deposit(o, into, [i.pos, lengthOf(i)], a))(form),

  ...named('zxt1 zxt2 zxt4', (form) => {
    const bits = 8 * sizeIn(form);
    return unary((o, a) => zeroExtend(o, a, bits));
  }),
  ...named('sxt1 sxt2 sxt4', (form) => {
    const bits = 8 * sizeIn(form);
    return unary((o, a) => signExtend(o, a, bits));
  }),
  ...named('czx1 czx2', zeroIndex),
  popcnt: () => unary((o, a) => o.popcnt(a)),
  clz: () => unary((o, a) => o.clz(a)),
};
