// Runs one instruction on chosen registers, with no program around it.

import { FPSR } from '../../src/engine/float/status.ts';
import { decodeBundle } from '../../src/engine/isa/decoder.ts';
import { Fault } from '../../src/engine/isa/fault.ts';
import { Machine } from '../../src/engine/machine.ts';
import { fr, pr, setFr, setPr } from '../../src/engine/ops/operands.ts';
import { execute, semanticsOf } from '../../src/engine/semantics/index.ts';
import { assemble, CODE, FORMS } from '../engine/bare.ts';

/** Linux's: no traps, rounding to nearest, and the wide range in sf1. */
export const LINUX_FPSR = 0x9804c0270033fn;

export const newCpu = () => new Machine({ jit: false, tracking: false }).cpu;

/** An assembler line that reads f6, f7 and f8, or r14 and r15, in the order written. It writes f9, r16, p6 and p7. */
export function line(mnemonic, overrides = {}) {
  const { unit, operands } = FORMS.find(
    (info) =>
      info.mnemonic === mnemonic && Object.keys(overrides).every((key) => key === 'qp' || info.operands.includes(key)),
  );
  const sources = operands.includes('f4') ? { f3: 6, f4: 7, f2: 8 } : { f2: 6, f3: operands.includes('f2') ? 7 : 6 };
  const defaults = { f1: 9, r1: 16, r2: 14, r3: 15, p1: 6, p2: 7, ...sources };
  const chosen = Object.entries(defaults).filter(([key]) => operands.includes(key));
  return [unit, mnemonic, { ...Object.fromEntries(chosen), ...overrides }];
}

/** Gives a function from inputs to all that the instruction can change. f9 starts as 1, and p6 and p7 as true. */
export function stepper(cpu, mnemonic, overrides) {
  const source = line(mnemonic, overrides);
  const instruction = decodeBundle(assemble([source]), CODE).instructions[source[0] === 'M' ? 0 : 1];
  const semantics = semanticsOf(instruction.form);
  return (floats, fpsr = LINUX_FPSR) => {
    for (const [n, bits] of floats.entries()) {
      setFr(cpu, 6 + n, { significand: BigInt.asUintN(64, bits), signExponent: bits >> 64n });
    }
    setFr(cpu, 9, fr(cpu, 1));
    setPr(cpu, 6, true);
    setPr(cpu, 7, true);
    cpu.set(FPSR, fpsr);
    cpu.branch = undefined;
    let fault: Fault | undefined;
    try {
      execute(cpu, instruction, semantics);
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      fault = error;
    }
    const { significand, signExponent } = fr(cpu, 9);
    return {
      f9: (signExponent << 64n) | significand,
      p6: pr(cpu, 6),
      p7: pr(cpu, 7),
      fpsr: cpu.get(FPSR),
      fault: fault?.kind,
      code: fault?.details.code,
      branch: cpu.branch,
    };
  };
}
