/** Encodings for the F unit. */
import type { Pattern } from './formats.ts';

const SF = '{sf:.s0|.s1|.s2|.s3}';

const multiplyAdds = (opcode: number, name: string): Pattern[] => [
  ['F1', opcode, `f${name}{x:|.s}${SF}`],
  ['F1', opcode + 1, `{x:f${name}.d|fp${name}}${SF}`],
];

/** What the scalar and the parallel instructions have in common. */
const common = (opcode: number, prefix: string): Pattern[] => [
  ['F6', opcode, `${prefix}rcpa${SF}`, 'x=1'],
  ['F7', opcode, `${prefix}rsqrta${SF}`, 'x=1 q=1'],
  ['F8', opcode, `${prefix}{x6+14:min|max|amin|amax}${SF}`],
  ['F9', opcode, `${prefix}merge{x6+10:.s|.ns|.se}`],
  ['F10', opcode, `${prefix}cvt{x6+18:.fx|.fxu|.fx.trunc|.fxu.trunc}${SF}`],
];

export const F_PATTERNS: readonly Pattern[] = [
  ...multiplyAdds(8, 'ma'),
  ...multiplyAdds(0xa, 'ms'),
  ...multiplyAdds(0xc, 'nma'),
  ['F2', 0xe, 'xma{x2:.l|-|.hu|.h}', 'x=1'],
  ['F3', 0xe, 'fselect'],
  ['F4', 4, `fcmp{r:.eq|.lt|.le|.unord}{ta:|.unc}${SF}`],
  ['F5', 5, 'fclass.m{ta:|.unc}'],
  ...common(0, 'f'),
  ...common(1, 'fp'),
  ['F8', 1, `fpcmp{x6+30:.eq|.lt|.le|.unord|.neq|.nlt|.nle|.ord}${SF}`],
  ['F9', 0, '{x6+28:fpack|-|-|-|fand|fandcm|for|fxor}'],
  ['F9', 0, 'fswap{x6+34:|.nl|.nr}'],
  ['F9', 0, '{x6+39:fmix.lr|fmix.r|fmix.l|fsxt.r|fsxt.l}'],
  ['F11', 0, 'fcvt.xf', 'x6=1c'],
  ['F12', 0, `fsetc${SF}`, 'x6=4'],
  ['F13', 0, `fclrf${SF}`, 'x6=5'],
  ['F14', 0, `fchkf${SF}`, 'x6=8'],
  ['F15', 0, 'break<.f>'],
  ['F16', 0, '{y:nop|hint}<.f>', 'x6=1'],
];
