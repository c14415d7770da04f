/** External interrupts inside the processor: which are pending, masked or in service, and the interval timer. */

import { AR, fieldOf } from '../isa/fields.ts';
import { CR, TPR_FIELDS, VECTOR_FIELDS } from '../isa/system-fields.ts';
import type { Concrete } from '../ops/ops.ts';
import { revised } from '../ops/revision.ts';
import { type Cell, crCell, inServiceCell } from '../state/layout.ts';
import { getAr } from './application-registers.ts';

const [EXT_INT, NMI, SPURIOUS, FIRST_VECTORED] = [0, 2, 15, 16];
const VECTORS = 256;
const CLASS_SIZE = 16;

/** A set of vectors, in four words. */
type Vectors = (word: number) => Cell;
const pending: Vectors = (word) => crCell(CR.irr0 + word);

const priority = (vector: number): number => (vector === NMI ? VECTORS + 1 : vector === EXT_INT ? VECTORS : vector);

function mostUrgent(o: Concrete, set: Vectors): number | undefined {
  for (const vector of [NMI, EXT_INT]) if ((o.get(set(0)) >> BigInt(vector)) & 1n) return vector;
  for (let word = 3; word >= 0; word--) {
    const vector = 64 * word + 63 - Number(o.clz(o.get(set(word))));
    if (vector >= Math.max(64 * word, FIRST_VECTORED)) return vector;
  }
  return undefined;
}

function assign(o: Concrete, set: Vectors, vector: number, member: boolean): void {
  const [cell, bit] = [set(vector >> 6), 1n << BigInt(vector & 63)];
  o.set(cell, member ? o.get(cell) | bit : o.get(cell) & ~bit);
}

function unmasked(o: Concrete, vector: number): boolean {
  const [serving, tpr] = [mostUrgent(o, inServiceCell), o.get(crCell(CR.tpr))];
  if (serving !== undefined && priority(vector) <= priority(serving)) return false;
  if (vector === NMI) return true;
  if (fieldOf(tpr, TPR_FIELDS.mmi)) return false;
  return vector === EXT_INT || Math.floor(vector / CLASS_SIZE) > fieldOf(tpr, TPR_FIELDS.mic);
}

/** The vector that the processor takes once psr.i is set. */
export function waitingVector(o: Concrete): number | undefined {
  const vector = mostUrgent(o, pending);
  return vector !== undefined && unmasked(o, vector) ? vector : undefined;
}

/** What cr.ivr holds. */
export const vectorRegister = (o: Concrete): bigint => BigInt(waitingVector(o) ?? SPURIOUS);

/** What reading cr.ivr does. */
export function acknowledge(o: Concrete): void {
  const vector = waitingVector(o);
  if (vector === undefined) return;
  assign(o, pending, vector, false);
  assign(o, inServiceCell, vector, true);
}

export function endOfInterrupt(o: Concrete): void {
  const vector = mostUrgent(o, inServiceCell);
  if (vector !== undefined) assign(o, inServiceCell, vector, false);
}

function timerVector(o: Concrete): number | undefined {
  const itv = o.get(crCell(CR.itv));
  const vector = Number(fieldOf(itv, VECTOR_FIELDS.vector));
  const valid = vector >= FIRST_VECTORED || ((vector === NMI || vector === EXT_INT) && revised(o, 'unvectoredTimer'));
  return valid && !fieldOf(itv, VECTOR_FIELDS.m) ? vector : undefined;
}

/** The ticks until ar.itc equals cr.itm. */
export const untilMatch = (o: Concrete): bigint => o.sub(o.get(crCell(CR.itm)), getAr(o, AR.itc));

export function timerMatches(o: Concrete): void {
  const vector = timerVector(o);
  if (vector !== undefined) assign(o, pending, vector, true);
}

/** The ticks until an interrupt is waiting, if nothing comes from outside. */
export function untilInterrupt(o: Concrete): bigint | undefined {
  if (waitingVector(o) !== undefined) return 0n;
  const vector = timerVector(o);
  return vector !== undefined && unmasked(o, vector) ? untilMatch(o) : undefined;
}
