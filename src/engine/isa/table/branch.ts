/** Encodings for the B unit, and the long instructions. */
import type { Pattern } from './formats.ts';

const PREFETCH = '<p:.few|.many><d:|.clr>';
const HINTS = `<wh:.sptk|.spnt|.dptk|.dpnt>${PREFETCH}`;

export const B_PATTERNS: readonly Pattern[] = [
  ['B1', 4, `br{btype:.cond|-|.wexit|.wtop}${HINTS}`],
  ['B2', 4, `br{btype+5:.cloop|.cexit|.ctop}${HINTS}`],
  ['B3', 5, `br.call${HINTS}`],
  ['B4', 0, `br{btype:.cond|.ia}${HINTS}`, 'x6=20'],
  ['B4', 0, `br.ret${HINTS}`, 'x6=21 btype=4'],
  ['B5', 1, `br.call<wh:-|.sptk|-|.spnt|-|.dptk|-|.dpnt>${PREFETCH}`],
  ['B6', 7, 'brp<wh:.sptk|.loop|.dptk|.exit><ih:|.imp>'],
  ['B7', 2, 'brp{x6+10:|.ret}<wh:.sptk|-|.dptk|-><ih:|.imp>'],
  ['B8', 0, '{x6+2:cover|-|clrrrb|clrrrb.pr|-|-|rfi}'],
  ['B8', 0, 'bsw{x6+c:.0|.1}'],
  ['B8', 0, 'epc', 'x6=10'],
  ['B8', 0, 'vmsw{x6+18:.0|.1}'],
  ['B9', 0, 'break<.b>'],
  ['B9', 2, '{x6:nop|hint}<.b>'],
];

export const X_PATTERNS: readonly Pattern[] = [
  ['X1', 0, 'break<.x>'],
  ['X2', 6, 'movl'],
  ['X3', 0xc, `brl.cond${HINTS}`],
  ['X4', 0xd, `brl.call${HINTS}`],
  ['X5', 0, '{y:nop|hint}<.x>', 'x6=1'],
];
