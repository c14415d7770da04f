/** The floating-point instructions, and among them those that work on the status register. */
import { EXCEPTIONS, FPSR, PC, STATUS, statusOf } from '../float/status.ts';
import { anySet, deposit, extract } from '../ops/operands.ts';
import type { Family } from './family.ts';
import { floatArithmetic } from './float-arithmetic.ts';
import { floatBits } from './float-bits.ts';

const [MAIN] = STATUS;

export const floatingPoint: Family = {
  ...floatBits,
  ...floatArithmetic,
  fsetc: (form) => {
    const status = statusOf(form);
    return (o, i) => {
      const controls = o.or(o.and(extract(o, o.get(FPSR), MAIN.controls), BigInt(i.amask)), BigInt(i.omask));
      const fpsr = deposit(o, o.get(FPSR), status.controls, controls);
      o.faultIf(o.eq(extract(o, fpsr, status.pc), PC.reserved), 'reservedField');
      if (status === MAIN) o.faultIf(o.ne(extract(o, fpsr, status.td), 0n), 'reservedField');
      o.set(FPSR, fpsr);
    };
  },
  fclrf: (form) => {
    const { flags } = statusOf(form);
    return (o) => o.set(FPSR, deposit(o, o.get(FPSR), flags, 0n));
  },
  fchkf: (form) => {
    const { flags } = statusOf(form);
    return (o, i) => {
      const fpsr = o.get(FPSR);
      // A flag is harmless if its trap is disabled and the main field has it already.
      const harmless = o.and(fpsr, extract(o, fpsr, MAIN.flags));
      o.when(anySet(o, extract(o, fpsr, flags), o.xor(harmless, BigInt(EXCEPTIONS))), () => o.jump(i.target));
    };
  },
};
