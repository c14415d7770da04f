/** Where the software conventions put a function's arguments and its result. */
import { FIRST_STACKED } from '../../../engine/architecture.ts';
import { type CType, MAX_TYPE_DEPTH } from '../../../loader/c-types.ts';
import type { Piece } from '../../../loader/dwarf/expression.ts';

const SLOT_BYTES = 8;
const REGISTER_SLOTS = 8;
/** The 16 bytes above `sp` are the callee's scratch area. */
const SCRATCH_BYTES = 16;
const MAX_RESULT_BYTES = 32;
const MAX_FLOAT_MEMBERS = 8;
/** DWARF's numbers for r8 and f8. */
const [FIRST_RESULT, FIRST_FLOAT] = [8, 136];

const partsOf = (type: CType): readonly CType[] =>
  type.kind === 'struct' ? type.members().map((member) => member.type) : type.kind === 'array' ? [type.element] : [];

/** The scalar types that it is made of. */
function leavesOf(type: CType, depth = 0): CType[] {
  if (type.kind !== 'struct' && type.kind !== 'array') return [type];
  return depth > MAX_TYPE_DEPTH / 4 ? [] : partsOf(type).flatMap((part) => leavesOf(part, depth + 1));
}

/** The size of each number in a type that is made of floating-point numbers of one size, and nothing else. */
function floatSize(type: CType): number | undefined {
  const leaves = leavesOf(type);
  const size = leaves.at(0)?.size;
  return leaves.every((leaf) => leaf.kind === 'float' && leaf.size === size) ? size : undefined;
}

const inRegisters = (first: number, count: number, size: number): Piece[] =>
  Array.from({ length: count }, (_, n) => ({ kind: 'register', number: first + n, bits: 8 * size }));

export function argumentPlaces(types: readonly CType[], sp: bigint): Piece[][] {
  let [slot, floats] = [0, 0];
  return types.map((type) => {
    if (leavesOf(type).some(({ size }) => size > SLOT_BYTES)) slot += slot % 2;
    const [first, size, pieces] = [slot, floatSize(type), [] as Piece[]];
    slot += Math.ceil(type.size / SLOT_BYTES);
    for (let done = 0; done < type.size; ) {
      const [at, within] = [first + Math.floor(done / SLOT_BYTES), done % SLOT_BYTES];
      if (at >= REGISTER_SLOTS) {
        const address = sp + BigInt(SCRATCH_BYTES + (at - REGISTER_SLOTS) * SLOT_BYTES + within);
        return [...pieces, { kind: 'memory', address, bits: 8 * (type.size - done) }];
      }
      const floating = size !== undefined && floats < MAX_FLOAT_MEMBERS;
      const length = floating ? size : Math.min(SLOT_BYTES - within, type.size - done);
      const number = floating ? FIRST_FLOAT + floats++ : FIRST_STACKED + at;
      pieces.push({ kind: 'register', number, bits: 8 * length, skippedBits: floating ? 0 : 8 * within });
      done += length;
    }
    return pieces;
  });
}

/** Nothing, for a large one, which is left in the caller's memory. */
export function resultPlace(type: CType): Piece[] | undefined {
  const size = floatSize(type);
  if (size && type.size <= MAX_FLOAT_MEMBERS * size) return inRegisters(FIRST_FLOAT, type.size / size, size);
  return type.size <= MAX_RESULT_BYTES
    ? inRegisters(FIRST_RESULT, Math.ceil(type.size / SLOT_BYTES), SLOT_BYTES)
    : undefined;
}
