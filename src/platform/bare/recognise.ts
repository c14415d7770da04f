/** Tells a bare program from a Linux one. */

import { BUNDLE_SIZE, type Instruction, REGION_SHIFT } from '../../engine/architecture.ts';
import { decodeBundle } from '../../engine/disassembly.ts';
import type { Elf } from '../../loader/elf.ts';
import { SHF } from '../../loader/elf-format.ts';

/** The immediates of `break` that make a simulator system call. */
export const SSC_BREAKS = [0x80000n, 0x80001n];
const LINUX_BREAK = 0x100000n;
const PRIVILEGED = /^(rfi|bsw|ssm|rsm|itc|itr|ptc|ptr|tpa|tak)$/;
/** The moves to and from a control register. */
const CONTROL_FORMATS = ['M32', 'M33'];

function* instructionsOf({ sections, segments }: Elf): Generator<Instruction> {
  const code = sections.filter(({ flags }) => flags & SHF.EXECINSTR);
  for (const { address, bytes } of code.length > 0 ? code : segments.filter(({ executable }) => executable)) {
    for (let at = Number(-address & BigInt(BUNDLE_SIZE - 1)); at + BUNDLE_SIZE <= bytes.length; at += BUNDLE_SIZE)
      yield* decodeBundle(bytes.subarray(at, at + BUNDLE_SIZE), address + BigInt(at)).instructions;
  }
}

/**
 * Ski takes every program that starts in region 0 for a bare one. Linux can run those too, so the code must agree: it
 * has a simulator system call or a privileged instruction, or both if it also has a Linux system call.
 */
export function isBare(elf: Elf): boolean {
  if (elf.type !== 'executable' || elf.interpreter !== undefined || elf.entry >> REGION_SHIFT !== 0n) return false;
  let [linux, simulator, privileged] = [false, false, false];
  for (const { form, imm } of instructionsOf(elf)) {
    linux ||= form.name === 'break' && imm === LINUX_BREAK;
    simulator ||= form.name === 'break' && SSC_BREAKS.includes(imm);
    privileged ||= PRIVILEGED.test(form.name) || CONTROL_FORMATS.includes(form.format);
    if (simulator && privileged) return true;
  }
  return !linux && (simulator || privileged);
}
