/** Registers by name, and what it takes to read their values. */

export { UNIT_EXPONENT, unpack, type Value } from './float/exact/values.ts';
export { INTEGER_EXPONENT } from './float/formats.ts';
export { physicalFr, pr } from './ops/operands.ts';
export {
  ALL_REGISTERS,
  findRegister,
  partsOf,
  REGISTERS,
  type Register,
  type RegisterGroup,
  readRegister,
  renamed,
} from './registers/registers.ts';
export { PRIVILEGE_LEVEL, SYSTEM_REGISTERS } from './registers/system-registers.ts';
export { framePosition } from './semantics/register-stack.ts';
export { stackedPosition } from './semantics/rotation.ts';
export { CPUID, cpuid } from './semantics/system.ts';
export { regionOf } from './system/tlb.ts';
