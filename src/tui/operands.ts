/** What the instruction about to be executed works on. */

import type { Instruction } from '../engine/architecture.ts';
import { ipOf } from '../engine/architecture.ts';
import { disassembleParts } from '../engine/disassembly.ts';
import type { Register } from '../engine/registers.ts';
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

export function operandsAt(view: MachineView, ip: bigint): Operands {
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
