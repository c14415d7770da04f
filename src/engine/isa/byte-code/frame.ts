/**
 * How byte code lives on an IA-64 processor. Its registers are general registers, so that calls and interrupts keep
 * them, and every question about a register works on them. The firmware sets the frame up, and the engine runs in it.
 */
import { BUNDLE_SIZE } from '../instruction.ts';

/** The numbers of the general registers that are R0 to R7. R0 is the stack pointer of both instruction sets. */
export const BYTE_CODE_REGISTERS = [12, 33, 34, 35, 36, 37, 38, 39] as const;

export const BYTE_CODE_FRAME = {
  flags: 32,
  /** What the native caller needs back. */
  callerPfs: 40,
  callerReturn: 41,
  callerStack: 42,
  /** R0 and the address of the next instruction, during a call of native code. */
  savedStack: 43,
  savedIp: 44,
  /** The arguments of that call. */
  firstOutput: 45,
  end: 53,
} as const;

/**
 * The firmware's three bundles that switch between the instruction sets, as offsets from the first. While byte code
 * runs, the register `bytecode` holds the address of the first; otherwise it is zero.
 */
export const GATES = {
  /** The code of every thunk. A thunk is a function descriptor that has its byte code's address in place of a gp. */
  enter: 0n,
  /** Where native code returns to. */
  resume: BigInt(BUNDLE_SIZE),
  /** The return address of byte code that native code has called. */
  leave: BigInt(2 * BUNDLE_SIZE),
} as const;

/** A call pushes the return address and an unused word, so the callee's arguments start this far above R0. */
export const CALL_FRAME_BYTES = 16n;
/** On the engine's call stack, a call by byte code has its own address plus this, which no return address has. */
export const CALL_SITE_MARK = 1n;
/** `BREAK 5` asks the firmware for a thunk. */
export const CREATE_THUNK = 5;
/** Version 1.0, as `BREAK 1` and the EBC protocol give it. */
export const BYTE_CODE_VERSION = 0x1_0000n;
