import { type Difference, FIRST_REVISION_WITH } from '../../revisions.ts';
import { REVISION } from '../state/layout.ts';
import type { Flag, Ops } from './ops.ts';

/** Whether the machine has a difference. It is read from a cell, so one translation serves every revision. */
export const revised = (o: Ops, difference: Difference): Flag =>
  o.ltu(BigInt(FIRST_REVISION_WITH[difference] - 1), o.get(REVISION));
