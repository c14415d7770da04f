/** Where each operand's bits are, and how they make its value. */
import type { Field } from '../fields.ts';
import type { Operands } from '../instruction.ts';

export const SLOT_BITS = 41;

/** The value is `values[bits]`, or else `bits * scale + bias`. */
export interface Operand {
  readonly key: keyof Operands;
  /** Least significant first. Positions from SLOT_BITS up are in the L slot. */
  readonly pieces: readonly Field[];
  readonly signed: boolean;
  readonly scale: number;
  readonly bias: number;
  readonly values: readonly number[] | undefined;
}

function operand(
  key: keyof Operands,
  pieces: Field[],
  { signed, scale, bias, values }: Partial<Operand> = {},
): Operand {
  return { key, pieces, signed: signed ?? false, scale: scale ?? 1, bias: bias ?? 0, values };
}

const plain = (key: keyof Operands, ...field: Field): Operand => operand(key, [field]);
const plusOne = (key: keyof Operands, ...field: Field): Operand => operand(key, [field], { bias: 1 });
const complemented = (key: keyof Operands, ...field: Field): Operand =>
  operand(key, [field], { scale: -1, bias: 2 ** field[1] - 1 });
const constant = (value: number): Operand => operand('imm', [], { bias: value });
const signed = (...pieces: Field[]): Operand => operand('imm', pieces, { signed: true });
const relative = (key: keyof Operands, ...pieces: Field[]): Operand =>
  operand(key, pieces, { signed: true, scale: 16 });

const s: Field = [36, 1];
const imm4a: Field = [6, 4];
const imm7a: Field = [6, 7];
const imm7b: Field = [13, 7];
const imm9d: Field = [27, 9];
const imm5c: Field = [22, 5];
const imm20a: Field = [6, 20];
const imm20b: Field = [13, 20];
const imm41: Field = [SLOT_BITS, 41];

export const OPERANDS: Readonly<Record<string, Operand>> = {
  qp: plain('qp', 0, 6),
  r1: plain('r1', 6, 7),
  r2: plain('r2', 13, 7),
  r3: plain('r3', 20, 7),
  r3short: plain('r3', 20, 2),
  f1: plain('f1', 6, 7),
  f2: plain('f2', 13, 7),
  f3: plain('f3', 20, 7),
  f4: plain('f4', 27, 7),
  p1: plain('p1', 6, 6),
  p2: plain('p2', 27, 6),
  b1: plain('b1', 6, 3),
  b2: plain('b2', 13, 3),
  ar3: plain('ar3', 20, 7),
  cr3: plain('cr3', 20, 7),

  one: constant(1),
  eight: constant(8),
  sixteen: constant(16),
  imm1: signed(s),
  imm2: plain('imm', 13, 2),
  imm5: operand('imm', [[14, 5]], { bias: 32 }),
  imm8: signed(imm7b, s),
  imm9a: signed(imm7a, [27, 1], s),
  imm9b: signed(imm7b, [27, 1], s),
  imm14: signed(imm7b, [27, 6], s),
  imm21: operand('imm', [imm20a, s]),
  imm22: signed(imm7b, imm9d, imm5c, s),
  imm24: operand('imm', [[6, 21], [31, 2], s]),
  imm44: operand('imm', [[6, 27], s], { signed: true, scale: 2 ** 16 }),
  imm62: operand('imm', [imm20a, s, imm41]),
  imm64: operand('imm', [imm7b, imm9d, imm5c, [21, 1], imm41, s]),
  inc3: operand('imm', [[13, 3]], { values: [16, 8, 4, 1, -16, -8, -4, -1] }),
  mask17: operand('imm', [imm7a, [24, 8], s], { signed: true, scale: 2 }),
  mbtype4: plain('imm', 20, 4),
  mhtype8: plain('imm', 20, 8),
  fclass9: operand('imm', [
    [33, 2],
    [20, 7],
  ]),

  count2a: plusOne('count', 27, 2),
  count2b: operand('count', [[30, 2]], { values: [0, 7, 15, 16] }),
  count2c: operand('count', [[27, 2]], { values: [1, 2, 3] }),
  count5b: plain('count', 14, 5),
  ccount5c: complemented('count', 20, 5),
  count6d: plain('count', 27, 6),
  pos6b: plain('pos', 14, 6),
  cpos6b: complemented('pos', 14, 6),
  cpos6c: complemented('pos', 20, 6),
  cpos6d: complemented('pos', 31, 6),
  len4d: plusOne('len', 27, 4),
  len6d: plusOne('len', 27, 6),
  sof: plain('sof', 13, 7),
  sol: plain('sol', 20, 7),
  sor: operand('sor', [[27, 4]], { scale: 8 }),
  amask7: plain('amask', 13, 7),
  omask7: plain('omask', 20, 7),

  target25a: relative('target', imm20a, s),
  target25b: relative('target', imm20b, s),
  target25c: relative('target', imm7a, [20, 13], s),
  target64: relative('target', imm20b, [SLOT_BITS + 2, 39], s),
  // A tag is the distance to the branch that a prediction is about.
  tag13a: relative('imm', imm7a, [33, 2]),
  tag13b: relative('imm', [24, 9]),
};

/** Poulson's hints, in bits that earlier processors ignore or take as part of `hint`'s immediate. They are only printed. */
export const HINT_OPERANDS: Readonly<Record<string, Operand>> = {
  imm19: operand('imm', [imm4a, [12, 14], s]),
  imm16: operand('imm', [imm4a, [12, 11], s]),
  dahr3: plain('r3', 23, 3),
  cnt6: plusOne('count', 6, 6),
  stride5: operand('imm', [[13, 5]], { signed: true, scale: 64 }),
};
