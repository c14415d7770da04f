/** The system registers and the TLBs as lines of text, in Ski's layouts. */

import type { Side, Translation } from '../../engine/architecture.ts';
import { MEMORY_ATTRIBUTE, PAGE_SIZE } from '../../engine/architecture.ts';
import { SYSTEM_REGISTERS } from '../../engine/registers.ts';
import type { MachineView } from '../../engine/view.ts';
import { registerNamed } from '../expressions/names.ts';
import { fullHex } from './format.ts';

const CONTROL = [
  'psr ipsr dcr',
  'iva pta',
  'iip ifa ifs',
  'isr iha iim',
  'itir itm iipa',
  'lid ivr tpr',
  'irr0 irr1 irr2',
  'irr3 eoi',
  'itv pmv cmcv',
  'lrr0 lrr1',
];

export function systemLines(view: MachineView): string[] {
  const value = (name: string): string => fullHex(registerNamed(name)?.read(view.machine.cpu.concrete) ?? 0n);
  const file = (name: string, stored = name): string[] => {
    const { length } = SYSTEM_REGISTERS.filter((each) => each.name.replace(/\d+$/, '#') === `${stored}#`);
    const pair = (n: number): string => `${`${name}${n}`.padEnd(5)} ${value(name + n)} ${value(name + (n + 1))}`;
    return ['', ...Array.from({ length: length / 4 }, (_, row) => `${pair(4 * row)} ${pair(4 * row + 2)}`)];
  };
  return [
    ...CONTROL.map((row) => row.replace(/\w+/g, (name) => `${name.padEnd(4)} ${value(name)}`)),
    ...['rr', 'pkr', 'dbr', 'ibr', 'pmc', 'pmd'].flatMap((name) => file(name)),
    ...file('bkr', 'banked'),
  ];
}

export const TLB_HEADING = 'V RID    Virtual Page  Physical Page PgSz ED AR PL D A MA  P KEY';
const NO_TRANSLATION = '0 000000 0000000000000 0000000000000  16E 0  0  0  0 0 WB  0 000000';

export function translationLine({ rid, address, physical, ps, ed, ar, pl, d, a, ma, p, key }: Translation): string {
  const digits = (value: bigint, width: number): string => value.toString(16).padStart(width, '0');
  const pages = [address, physical].map((start) => digits(start / BigInt(PAGE_SIZE), 13)).join(' ');
  const size = `${1n << (ps % 10n)}${'BKMGTPE'[Number(ps / 10n)]}`.padStart(4);
  const [name = ''] = Object.entries(MEMORY_ATTRIBUTE).find(([, value]) => value === ma) ?? [];
  const attribute = (name === 'natPage' ? 'NaT' : name.toUpperCase()).padEnd(3);
  return `1 ${digits(rid, 6)} ${pages} ${size} ${+ed}  ${ar}  ${pl}  ${+d} ${+a} ${attribute} ${+p} ${digits(key, 6)}`;
}

/** Every translation register, an empty line, and what the cache holds, oldest first. */
export function tlbLines(view: MachineView, side: Side): string[] {
  const { registers, cache } = view.translations(side);
  return [
    TLB_HEADING,
    ...registers.map((held) => (held ? translationLine(held) : NO_TRANSLATION)),
    '',
    ...cache.map(translationLine),
  ];
}
