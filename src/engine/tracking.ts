/** What the recorder needs to follow a machine: watches, marks, and the places of raw state. */

export { BITMAP_SIZE } from './memory/marks.ts';
export { frAt } from './ops/operands.ts';
export { type IdleTask, touchingAhead, touchingUpTo } from './state/first-touch.ts';
export {
  CALL_DEPTH,
  CALL_ENTRIES,
  CALL_ENTRY,
  CALL_STACK,
  type Cell,
  CFM,
  FR_SIZE,
  frMark,
  LOWEST_POSITION,
  rrCell,
  STACKED_NAT,
  STACKED_SIZE,
} from './state/layout.ts';
export { type Touch, type Watch, type WatchedRange, withNat } from './state/watch.ts';
