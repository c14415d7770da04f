/** The current frame marker, by its parts. Translated code mostly knows those beforehand. */
import { CFM_FIELDS, maskOf } from '../isa/fields.ts';
import { CFM } from '../state/layout.ts';
import type { Ops, Word } from './ops.ts';

type Part = keyof typeof CFM_FIELDS;

const PARTS = Object.fromEntries(
  Object.entries(CFM_FIELDS).map(([name, field]) => [name, { mask: maskOf(field), shift: BigInt(field[0]) }]),
) as Record<Part, { mask: bigint; shift: bigint }>;

export const FRAME_SIZES = PARTS.sof.mask | PARTS.sol.mask | PARTS.sor.mask;
export const GR_BASE = PARTS.rrbGr.mask;
export const RENAME_BASES = GR_BASE | PARTS.rrbFr.mask | PARTS.rrbPr.mask;

export const frameMarker = (o: Ops): Word => o.bits(CFM, FRAME_SIZES | RENAME_BASES);

export function framePart(o: Ops, part: Part): Word {
  const { mask, shift } = PARTS[part];
  return o.shr(o.bits(CFM, mask), shift);
}
