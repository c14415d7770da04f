/** EFI 1.10 firmware, as the Environment that serves the traps of a machine. */

import { maskOf, PSR_FIELDS } from '../engine/architecture.ts';
import type { Environment, Guest } from '../engine/guest.ts';
import type { Host } from '../host/host.ts';
import type { Launch } from '../host/launch.ts';
import { type Board, boot } from './boot/index.ts';
import { Core } from './core/core.ts';

/** Privilege level 0 and physical addresses, with interrupts on. */
const INITIAL_PSR = maskOf(PSR_FIELDS.ic) | maskOf(PSR_FIELDS.i) | maskOf(PSR_FIELDS.bn);
/** As the calling convention requires: every trap disabled, and the widest range in status field 1. */
const INITIAL_FPSR = 0x9804c0270033fn;
/** How long an interrupt is put off while the guest has interrupts disabled. */
const MASKED_RETRY_TICKS = 100_000n;

export function createFirmware(
  guest: Guest,
  host: Host,
  launch: Launch,
  program: Uint8Array,
  board: Board,
): Environment {
  let core: Core | undefined;
  let notBefore = 0n;
  return {
    start() {
      guest.setRegister('psr', INITIAL_PSR);
      guest.setRegister('ar.fpsr', INITIAL_FPSR);
      core = new Core(guest, host, launch, board.hole);
      core.calls.frames.serve(boot(core, board, program));
    },
    trap({ kind, details }) {
      if (kind !== 'break' || !core) return 'unhandled';
      if (core.calls.stubs.running) return core.calls.trap(Number(details.code));
      if (!core.thunks || guest.register('bytecode') === 0n) return 'unhandled';
      core.thunks.createForByteCode();
      return 'handled';
    },
    get deadline() {
      const next = core?.calls.frames.paused ? undefined : core?.timers.next();
      return next !== undefined && next < notBefore ? notBefore : next;
    },
    interrupt() {
      if (!core || core.timers.checkWatchdog()) return;
      const { stubs, frames } = core.calls;
      // The firmware's own few instructions are never interrupted, as they may be half way through an exit.
      if (stubs.running) notBefore = guest.ticks + 1n;
      else if (guest.register('psr.i') === 0n) notBefore = guest.ticks + MASKED_RETRY_TICKS;
      else {
        core.timers.expire();
        if (core.events.due) frames.interrupt(stubs.interrupt);
      }
    },
    close: () => core?.close(),
  };
}
