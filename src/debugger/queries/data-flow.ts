/** Which instructions only move a value, and from where. */

import type { Instruction } from '../../engine/architecture.ts';
import { AR, CR } from '../../engine/architecture.ts';
import type { MachineView } from '../../engine/view.ts';
import { isBigEndian, WORD } from '../expressions/scope.ts';

/** Some bytes of a register, counted from the least significant. */
type InRegister = { readonly register: string; readonly skip: number; readonly length: number };
/** `address` is physical. `virtual` is the program's name for it, if that is another. */
type InMemory = { readonly address: bigint; readonly length: number; readonly virtual?: bigint };
export type Bytes = InRegister | InMemory;

export interface Move {
  readonly how: 'move' | 'load' | 'store' | 'offset' | 'branch';
  readonly source: Bytes;
}

/** The bytes of a floating load or store, by the last letter of its name. Only `8` and a spill keep them as they are. */
const FLOAT_SIZES: Record<string, number> = { s: 4, d: 8, 8: 8, e: 10, f: 16 };

const nameIn = (file: Record<string, number>, prefix: string, number: number): string | undefined =>
  Object.entries(file).flatMap(([name, each]) => (each === number ? `${prefix}.${name}` : []))[0];
const arName = (number: number): string | undefined => nameIn(AR, 'ar', number);

/** The register that an instruction copies to another. */
function copied({ form: { name, format, completers }, ...i }: Instruction): string | undefined {
  if (/^(adds|addl)$/.test(name) || (name === 'or' && format === 'A3'))
    return i.imm === 0n && i.r3 ? `r${i.r3}` : undefined;
  if (/^[sz]xt\d$/.test(name)) return `r${i.r3}`;
  if (name === 'fmerge') return completers[0] !== 'ns' && i.f2 === i.f3 ? `f${i.f3}` : undefined;
  const sources: Record<string, string | undefined> = {
    I21: `r${i.r2}`,
    I22: `b${i.b2}`,
    I26: `r${i.r2}`,
    I28: arName(i.ar3),
    M18: `r${i.r2}`,
    M19: `f${i.f2}`,
    M29: `r${i.r2}`,
    M31: arName(i.ar3),
    M32: `r${i.r2}`,
    M33: nameIn(CR, 'cr', i.cr3),
    M34: 'ar.pfs',
  };
  return sources[format];
}

/** An address made from gp or sp names a variable, and that is where it comes from. */
const OFFSET_BASES_LEFT = [0, 1, 12];
/** Loads and stores that add a constant to their base register. */
const POST_INCREMENTS = /^M(3|5|8|10|12|15)$/;

/** The register to which an instruction adds a constant, to get `target`. */
function offsetBase({ form, r1, r3 }: Instruction, target: string): string | undefined {
  const adds = /^add[sl]$/.test(form.name)
    ? target === `r${r1}`
    : POST_INCREMENTS.test(form.format) && target === `r${r3}`;
  return adds && !OFFSET_BASES_LEFT.includes(r3) ? `r${r3}` : undefined;
}

/** The register that a taken branch has its target from. */
function branchSource({ form, b2 }: Instruction): string | undefined {
  return form.name === 'rfi' ? 'cr.iip' : form.format === 'B4' || form.format === 'B5' ? `b${b2}` : undefined;
}

const whole = (how: Move['how'], register: string | undefined): Move | undefined =>
  register ? { how, source: { register, skip: 0, length: WORD } } : undefined;

/** Converts between a byte offset in a register and one in memory, which differ when psr.be is set. */
const mirrored = (view: MachineView, size: number, skip: number, length: number): number =>
  isBigEndian(view) ? size - skip - length : skip;

export function inMemory(view: MachineView, virtual: bigint, length: number): InMemory {
  const address = view.physical(virtual) ?? virtual;
  return address === virtual ? { address, length } : { address, length, virtual };
}

function loaded(i: Instruction, view: MachineView, target: InRegister): Bytes | undefined {
  const address = view.register(`r${i.r3}`);
  const pair = /^ldfp(.)$/.exec(i.form.name)?.[1];
  if (i.form.name.startsWith('ldf')) {
    const length = FLOAT_SIZES[i.form.name.slice(-1)];
    if (!target.register.startsWith('f')) return undefined;
    return inMemory(view, address + BigInt(pair && target.register === `f${i.f2}` ? length : 0), length);
  }
  const size = Math.min(WORD, Number(/\d+$/.exec(i.form.name)?.[0]));
  if (target.register !== `r${i.r1}` || target.skip >= size) return undefined;
  const length = Math.min(target.length, size - target.skip);
  return inMemory(view, address + BigInt(mirrored(view, size, target.skip, length)), length);
}

function stored(i: Instruction, view: MachineView, target: InMemory): Bytes | undefined {
  if (i.form.name.startsWith('stf')) return { register: `f${i.f2}`, skip: 0, length: WORD };
  const size = Number(/\d+$/.exec(i.form.name)?.[0]);
  const offset = Number(target.address - inMemory(view, view.register(`r${i.r3}`), size).address);
  const [first, end] = [Math.max(0, offset), Math.min(size, offset + target.length)];
  if (i.r2 === 0 || size > WORD) return undefined;
  return { register: `r${i.r2}`, skip: mirrored(view, size, first, end - first), length: end - first };
}

/**
 * The source of the value that an instruction, about to execute in `view`, copies to `target`; undefined if it computes
 * the value. Registers are named as in the instruction's frame.
 */
export function moveBy(i: Instruction, view: MachineView, target: Bytes): Move | undefined {
  const { name } = i.form;
  if ('address' in target) {
    const source = /^(st|xchg|cmpxchg)/.test(name) ? stored(i, view, target) : undefined;
    return source && { how: 'store', source };
  }
  if (target.register === 'ip') return whole('branch', branchSource(i));
  const offset = copied(i) ? undefined : whole('offset', offsetBase(i, target.register));
  if (offset) return offset;
  if (/^(ld|xchg|cmpxchg|fetchadd)/.test(name)) {
    const source = loaded(i, view, target);
    return source && { how: 'load', source };
  }
  const register = copied(i);
  const width = /^[sz]xt\d$/.test(name) ? Number(name.slice(-1)) : WORD;
  if (!register || register === 'r0' || /^(f[01]|ar\.(itc|ruc|bsp)|cr\.ivr)$/.test(register) || target.skip >= width)
    return undefined;
  return { how: 'move', source: { register, skip: target.skip, length: Math.min(target.length, width - target.skip) } };
}
