/** The guest code that calls a signal handler, and afterwards returns to the kernel. */

import { encodeBundle } from '../../engine/disassembly.ts';
import { EXECUTE, READ } from '../../engine/guest.ts';
import { concatAll } from '../../struct.ts';
import { PAGE, USER_END } from '../memory/areas.ts';
import { SharedPages } from '../memory/shared-pages.ts';
import type { Thread } from '../thread.ts';

export const SYSCALL_BREAK = 0x100000n;
export const RT_SIGRETURN = 1181;

/** The gate page, as on Linux. */
const TRAMPOLINE = USER_END + 0x10000n;

/**
 * It expects a frame of three outputs that hold the handler's arguments, and the handler in b6. The ALAT is cleared on
 * both sides, since the handler and the interrupted code use the same registers.
 */
const code = (): Uint8Array =>
  concatAll([
    encodeBundle('MIB;', [['invala'], ['nop'], ['br.call', { b1: 0, b2: 6 }]]),
    encodeBundle('MI;I;', [
      ['invala'],
      ['adds', { r1: 15, imm: BigInt(RT_SIGRETURN) }],
      ['break', { imm: SYSCALL_BREAK }],
    ]),
  ]);

/** Maps it on first use. */
export function trampoline({ memory, kernel }: Thread): bigint {
  if (!memory.areas.at(TRAMPOLINE)) {
    kernel.gatePage ??= SharedPages.constant(kernel, PAGE, code).retain();
    const area = { start: TRAMPOLINE, end: TRAMPOLINE + PAGE, permissions: READ | EXECUTE, type: '[vdso]' };
    memory.mapConstant(area, kernel.gatePage, code);
  }
  return TRAMPOLINE;
}
