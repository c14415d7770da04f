/** What the instruction about to be executed works on. */

import { byteCodeAt } from '../debugger/expressions/byte-code.ts';
import { BYTE_CODE_NAMES } from '../debugger/expressions/names.ts';
import type { Instruction } from '../engine/architecture.ts';
import { ipOf } from '../engine/architecture.ts';
import { disassembleByteCode } from '../engine/byte-code.ts';
import { disassembleParts } from '../engine/disassembly.ts';
import { findRegister, type Register } from '../engine/registers.ts';
import type { MachineView } from '../engine/view.ts';
import { registersOf } from './scene.ts';

export const addressOf = ({ address, slot }: Instruction): bigint => ipOf(address, slot);

const instructionAt = (view: MachineView, ip: bigint): Instruction | undefined =>
  view.bundleAt(ip)?.instructions.findLast((each) => addressOf(each) <= ip);

interface Operands {
  /** Those that it reads come first. */
  readonly registers: readonly Register[];
  /** The register that holds the address it loads from or stores to. */
  readonly base?: Register;
}

function byteCodeOperands(view: MachineView, ip: bigint): Operands {
  // The operand that is written comes first in the text.
  const named = [...disassembleByteCode(byteCodeAt(view, ip), () => '').matchAll(/(@?)(R\d)/g)].reverse();
  const registers = named.flatMap(([, , name]) => findRegister(BYTE_CODE_NAMES.get(name) ?? '') ?? []);
  return { registers: [...new Set(registers)], base: registers[named.findIndex(([, indirect]) => indirect)] };
}

/** In byte code, the name by which that knows the register. */
export const nameIn = (view: MachineView, { name }: Register): string =>
  (view.machine.inByteCode && [...BYTE_CODE_NAMES].find(([, held]) => held === name)?.[0]) || name;

export function operandsAt(view: MachineView, ip: bigint): Operands {
  if (view.machine.inByteCode) return byteCodeOperands(view, ip);
  const instruction = instructionAt(view, ip);
  if (!instruction) return { registers: [] };
  const { text } = disassembleParts(instruction, () => '');
  const [written, read = ''] = text.replace(/^\S+/, '').split('=');
  const baseName = /[ =]\[(r\d+)\]/.exec(text)?.[1];
  const names = `${baseName} ${read} ${written} p${instruction.qp}`.match(/\b([rfpb]\d+|[ac]r\.\w+)\b/g) ?? [];
  const existing = registersOf(view).filter(({ write }) => write);
  const registers = [...new Set(names)].flatMap((name) => existing.find((each) => each.name === name) ?? []);
  return { registers, base: registers.find(({ name }) => name === baseName) };
}
