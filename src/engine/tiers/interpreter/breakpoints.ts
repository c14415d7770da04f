/** The processor's own breakpoint registers. */
import { fieldOf, maskOf } from '../../isa/fields.ts';
import type { Reference } from '../../isa/references.ts';
import { DBR_FIELDS, IBR_FIELDS } from '../../isa/system-fields.ts';
import type { Concrete } from '../../ops/ops.ts';
import { DEBUG_REGISTERS, dbrCell, ibrCell } from '../../state/layout.ts';

const [READ, WRITE, EXECUTE] = [DBR_FIELDS.r, DBR_FIELDS.w, IBR_FIELDS.x].map(maskOf);
const MASK = maskOf(DBR_FIELDS.mask);

export function breakpointMatches(o: Concrete, at: bigint, size: number, reference: Reference, level: number): boolean {
  const { read, write, execute } = reference;
  const file = execute ? ibrCell : dbrCell;
  const enabling = (read ? READ : 0n) | (write ? WRITE : 0n) | (execute ? EXECUTE : 0n);
  for (let pair = 0; pair < DEBUG_REGISTERS; pair += 2) {
    const [address, control] = [o.get(file(pair)), o.get(file(pair + 1))];
    if (!(control & enabling) || !((fieldOf(control, DBR_FIELDS.plm) >> BigInt(level)) & 1n)) continue;
    for (let byte = 0n; byte < size; byte++) if ((((at + byte) ^ address) & (control | ~MASK)) === 0n) return true;
  }
  return false;
}
