/** The shorter spellings that GNU objdump prefers for special cases of an instruction. */

import { bitsOf } from './encodings.ts';
import type { Field } from './fields.ts';
import type { Instruction } from './instruction.ts';

export interface Spelling {
  readonly mnemonic: string;
  readonly syntax: string;
}

type PseudoOp = readonly [
  format: string,
  mnemonic: RegExp,
  applies: (i: Instruction) => boolean,
  replacement: string,
  syntax?: string,
];

/** What a mnemonic has in it when objdump knows no name for the encoding. */
export const UNKNOWN = '-';

const COUNTED: Field = [19, 1];
const HINT_KIND: Field = [10, 2];

const always = (): boolean => true;
const unpredicated = (i: Instruction): boolean => i.qp === 0;
const toTheTop = (i: Instruction): boolean => i.pos + i.len === 64;
const timesOne = (i: Instruction): boolean => i.f4 === 1;
const zeroF2 = (i: Instruction): boolean => i.f2 === 0;
const sameSources = (i: Instruction): boolean => i.f2 === i.f3;

const PSEUDO_OPS: readonly PseudoOp[] = [
  ['A4', /^adds/, (i) => i.imm === 0n, 'mov', 'r1=r3'],
  ['A5', /^addl/, (i) => i.r3 === 0, 'mov', 'r1=imm22'],
  ['I11', /^extr/, toTheTop, 'shr', 'r1=r3,pos6b'],
  ['I12', /^dep.z/, toTheTop, 'shl', 'r1=r2,cpos6c'],
  ['I21', /^mov$/, always, 'mov', 'b1=r2'],
  ['M13', /^lfetch(?!.excl|.fault)/, (i) => bitsOf(i.bits, COUNTED) === 1, 'lfetch.count', '[r3],cnt6,stride5'],
  ['M48', /^hint.m/, (i) => bitsOf(i.bits, HINT_KIND) === 0, 'hint.m', 'imm19'],
  ['M48', /^hint.m/, (i) => bitsOf(i.bits, HINT_KIND) === 1, 'mov', 'dahr3=imm16'],
  ['M48', /^hint.m/, always, UNKNOWN],
  ['B1', /^br.cond.sptk/, unpredicated, 'br'],
  ['B4', /^br.cond.sptk/, unpredicated, 'br'],
  ['X3', /^brl.cond.sptk/, unpredicated, 'brl'],
  ['F1', /^fma/, (i) => timesOne(i) && zeroF2(i), 'fnorm', 'f1=f3'],
  ['F1', /^fma/, timesOne, 'fadd', 'f1=f3,f2'],
  ['F1', /^fms/, timesOne, 'fsub', 'f1=f3,f2'],
  ['F1', /^(fp?n?)ma/, zeroF2, '$1mpy', 'f1=f3,f4'],
  ['F2', /^xma/, zeroF2, 'xmpy', 'f1=f3,f4'],
  ['F9', /^fmerge.s$/, sameSources, 'mov', 'f1=f3'],
  ['F9', /^(fp?)merge.s$/, zeroF2, '$1abs', 'f1=f3'],
  ['F9', /^(fp?)merge.ns/, sameSources, '$1neg', 'f1=f3'],
  ['F9', /^(fp?)merge.ns/, zeroF2, '$1negabs', 'f1=f3'],
];

export function spell(i: Instruction, plain: Spelling): Spelling {
  const found = PSEUDO_OPS.find(
    ([format, mnemonic, applies]) => format === i.form.format && mnemonic.test(plain.mnemonic) && applies(i),
  );
  if (!found) return plain;
  const [, mnemonic, , replacement, syntax = plain.syntax] = found;
  return { mnemonic: plain.mnemonic.replace(mnemonic, replacement), syntax };
}
