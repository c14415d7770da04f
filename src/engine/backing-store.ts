/** The backing store's layout for code outside the processor. The formulas are the register stack engine's own. */
import { s64 } from '../numbers.ts';
import { Arithmetic } from './ops/arithmetic.ts';
import {
  addressAbove,
  addressBelow,
  atCollection,
  collectionOf,
  ENTRY,
  positionOf,
  slotOf,
} from './semantics/stack-places.ts';

/** The bytes that a register, or a NaT collection, takes in the backing store. */
export const SPILL_SIZE = 8;

const o = new Arithmetic();

/** The address of the register that lies `count` registers above the one at `address`, or below if negative. */
export const skipRegisters = (address: bigint, count: bigint): bigint =>
  (count < 0n ? addressBelow(o, address, -count) : addressAbove(o, address, count)) as bigint;

/** The address of the NaT collection for the register at `address`, and that register's bit in it. */
export const natCollection = (address: bigint): bigint => collectionOf(o, address) as bigint;
export const natBit = (address: bigint): bigint => slotOf(o, address) as bigint;

/** The position of the register at `address`. A NaT collection has none. */
export const positionAt = (address: bigint): bigint | undefined =>
  atCollection(o, address) ? undefined : (positionOf(o, address) as bigint);

/** Where the register at `position` is spilled. A position lacks the top bit of its address, which `near` supplies. */
export const spillAddress = (near: bigint, position: bigint): bigint =>
  skipRegisters(near, s64(position - (positionOf(o, near) as bigint)) / ENTRY);

export interface StackedValue {
  readonly value: bigint;
  readonly nat: boolean;
}

/** The words that flushing these registers would store from `bspstore` on, and what `ar.rnat` would then hold. */
export function flushed(
  bspstore: bigint,
  rnatBefore: bigint,
  registers: readonly StackedValue[],
): { words: bigint[]; rnat: bigint } {
  const words: bigint[] = [];
  let rnat = rnatBefore;
  const next = (): bigint => bspstore + BigInt(words.length * SPILL_SIZE);
  if (atCollection(o, next())) words.push(rnat);
  for (const { value, nat } of registers) {
    const bit = 1n << natBit(next());
    rnat = nat ? rnat | bit : rnat & ~bit;
    words.push(value);
    if (atCollection(o, next())) words.push(rnat);
  }
  return { words, rnat };
}
