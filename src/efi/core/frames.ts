/** Runs tasks on the machine: their calls into the guest, the returns from those, and interrupts. */

import { CFM_FIELDS, fieldOf, maskOf, PAGE_SIZE } from '../../engine/architecture.ts';
import { natCollection, skipRegisters } from '../../engine/backing-store.ts';
import type { Guest, TrapResult } from '../../engine/guest.ts';
import { alignDown } from '../../numbers.ts';
import type { Arguments } from '../abi/declare.ts';
import type { Request, Task } from '../abi/task.ts';
import { Ref, u64 } from '../abi/types.ts';
import { INTERRUPTED, PRESERVED, save } from './context.ts';
import { bytesOf, MEMORY, type Pages } from './pages.ts';
import { DESCRIPTOR, type Stubs } from './stubs.ts';

const ARGUMENT_REGISTERS = Array.from({ length: 8 }, (_, index) => `r${32 + index}`);
/** A service's frame while it calls back: its own arguments are kept as locals, and as many outputs follow. */
const LOCALS = ARGUMENT_REGISTERS.length;
const frameMarker = (sof: number, sol: number): bigint => BigInt(sof | (sol << CFM_FIELDS.sol[0]));
const CALLING_FRAME = frameMarker(2 * LOCALS, LOCALS);
/** The bytes above `sp` that belong to the callee. Further arguments lie above them. */
const SCRATCH_AREA = 16n;
const STACK_PAGES = (1 << 20) / PAGE_SIZE;

const pastLocals = (bsp: bigint): bigint => skipRegisters(bsp, BigInt(LOCALS));

/** A service in progress. */
interface Activation {
  readonly task: Task<bigint>;
  /** Undoes what calling back did to the stub's frame. */
  restore?: () => void;
}

/** A call through the trampoline that has not yet come back. It is known by `ar.bsp`, which the return restores. */
interface Frame {
  readonly bsp: bigint;
  readonly mark?: object;
  readonly restorePreserved?: () => void;
  readonly task?: Task<bigint>;
  resume(): TrapResult;
}

export class Frames {
  /** Whether the guest has been entered. */
  entered = false;
  private readonly frames: Frame[] = [];
  private pause: { readonly ip: bigint; readonly activation: Activation } | undefined;

  constructor(
    private readonly guest: Guest,
    private readonly stubs: Stubs,
    pages: Pages,
  ) {
    // The two stacks grow towards each other, and a page between them faults when either overflows.
    const backingStore = pages.allocate(MEMORY.BootServicesData, 2 * STACK_PAGES + 1);
    pages.guard(backingStore + bytesOf(STACK_PAGES));
    guest.setRegister('ar.bspstore', backingStore);
    guest.setRegister('r12', backingStore + bytesOf(2 * STACK_PAGES + 1) - SCRATCH_AREA);
  }

  /** The arguments of the service whose stub is running. */
  readonly argument: Arguments = (index) => {
    const { guest } = this;
    if (index < LOCALS) return guest.register(ARGUMENT_REGISTERS[index]);
    return new Ref(guest, u64, guest.register('r12') + SCRATCH_AREA).element(index - LOCALS).get();
  };

  get paused(): boolean {
    return this.pause !== undefined;
  }

  /** Runs a task for the stub at `ip`. Its result becomes the stub's. */
  serve(task: Task<bigint>): TrapResult {
    return this.drive({ task }, 0n);
  }

  /** Goes on with the task that paused at this instruction, if one did. */
  unpause(): TrapResult | undefined {
    const { pause } = this;
    this.pause = undefined;
    return pause && pause.ip === this.guest.register('ip') ? this.drive(pause.activation, 0n) : undefined;
  }

  /** The trampoline's `break` after its call. */
  returned(): TrapResult {
    const bsp = this.guest.register('ar.bsp');
    const index = this.frames.findLastIndex((frame) => frame.bsp === bsp);
    if (index < 0) return 'unhandled';
    const [frame, ...skipped] = this.frames.splice(index);
    // An exit, or the guest's own longjmp, has left these behind.
    for (const { task } of skipped.reverse()) task?.return(0n);
    return frame.resume();
  }

  /** The `break` after `flushrs`: as `longjmp` does, moves the backing store down to the frame at index r9. */
  flushed(): TrapResult {
    const { guest } = this;
    const frame = this.frames[Number(guest.register('r9'))];
    if (!frame) return 'unhandled';
    const target = pastLocals(frame.bsp);
    const stored = natCollection(target) < guest.register('ar.bspstore');
    const restoreMode = save(guest, ['ar.rsc']);
    guest.setRegister('ar.rsc', 0n);
    const nats = stored ? new Ref(guest, u64, natCollection(target)).get() : guest.register('ar.rnat');
    guest.setRegister('ar.bspstore', target);
    guest.setRegister('ar.rnat', nats);
    restoreMode();
    frame.restorePreserved?.();
    this.linkToTrampoline();
    guest.skip();
    return 'handled';
  }

  /** Calls `code` from between two instructions, and afterwards puts every register back. */
  interrupt(code: bigint): void {
    const { guest } = this;
    const restore = save(guest, INTERRUPTED);
    const cfm = guest.register('cfm');
    const allLocal = frameMarker(0, Number(fieldOf(cfm, CFM_FIELDS.sof)));
    guest.setRegister('cfm', (cfm & ~maskOf(CFM_FIELDS.sol)) | allLocal);
    guest.setRegister('r12', alignDown(guest.register('r12'), SCRATCH_AREA) - SCRATCH_AREA);
    guest.setRegister('psr.be', 0n);
    if (guest.register('bytecode') !== 0n) guest.setRegister('bytecode', 0n);
    guest.setRegister('b6', code);
    guest.setRegister('ip', this.stubs.trampoline);
    this.frames.push({
      bsp: guest.register('ar.bsp'),
      resume() {
        restore();
        return 'handled';
      },
    });
  }

  private drive(activation: Activation, answer: bigint): TrapResult {
    const { guest } = this;
    const step = activation.task.next(answer);
    if (step.done) {
      activation.restore?.();
      guest.setRegister('r8', step.value);
      guest.skip();
      return 'handled';
    }
    const request = step.value;
    if (request.kind === 'call') this.call(activation, request);
    else if (request.kind === 'unwind') {
      guest.setRegister('r8', request.value);
      guest.setRegister('r9', BigInt(this.frames.findLastIndex(({ mark }) => mark === request.mark)));
      guest.setRegister('ip', this.stubs.unwinder);
    } else if (request.kind === 'pause') {
      this.pause = { ip: guest.register('ip'), activation };
      return 'blocked';
    }
    return 'handled';
  }

  private call(activation: Activation, { descriptor, args, mark }: Request & { kind: 'call' }): void {
    const { guest } = this;
    const { code, gp } = new Ref(guest, DESCRIPTOR, descriptor).get();
    activation.restore ??= save(guest, ['ip', 'b0', 'ar.pfs']);
    const bsp = guest.register('ar.bsp');
    this.frames.push({
      bsp,
      mark,
      restorePreserved: mark && save(guest, PRESERVED),
      task: activation.task,
      resume: () => this.drive(activation, guest.register('r8')),
    });
    guest.setRegister('r1', gp);
    if (this.entered) {
      guest.setRegister('cfm', CALLING_FRAME);
      for (const [index, value] of args.entries()) guest.setRegister(`r${32 + LOCALS + index}`, value);
      guest.setRegister('b6', code);
      guest.setRegister('ip', this.stubs.trampoline);
      return;
    }
    // At moment 0 the program is at its entry point, as if the trampoline had just called it.
    this.entered = true;
    guest.setRegister('ar.bspstore', pastLocals(bsp));
    guest.setRegister('cfm', frameMarker(args.length, 0));
    for (const [index, value] of args.entries()) guest.setRegister(ARGUMENT_REGISTERS[index], value);
    this.linkToTrampoline();
    guest.setRegister('ip', alignDown(code, 16n));
  }

  private linkToTrampoline(): void {
    this.guest.setRegister('ar.pfs', CALLING_FRAME);
    this.guest.setRegister('b0', this.stubs.trampolineReturn);
  }
}
