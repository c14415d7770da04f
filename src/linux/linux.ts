/** Application mode: one Linux process, with reski as its kernel. */
import { CFM_FIELDS, Fault, FIRST_STACKED, fieldOf } from '../engine/architecture.ts';
import type { Environment, Guest, TrapResult } from '../engine/guest.ts';
import type { Host } from '../host/host.ts';
import type { Launch } from '../host/launch.ts';
import { hex, u64 } from '../numbers.ts';
import { ERRNO, Errno, type ErrorName } from './abi/errno.ts';
import { USER_END } from './address-space.ts';
import { SYSCALLS } from './calls/index.ts';
import { unsupported } from './calls/unsupported.ts';
import { RunEnd } from './ending.ts';
import { execute } from './exec.ts';
import { Process } from './process.ts';
import { deliverSignals, raiseFault } from './signals/delivery.ts';
import { breakNumber } from './signals/faults.ts';
import { RT_SIGRETURN, SYSCALL_BREAK } from './signals/trampoline.ts';
import { type Blocking, type Returned, type Syscall, showArguments, showResults } from './syscall.ts';

class Linux implements Environment {
  private readonly process: Process;
  /** A call that is waiting for the terminal. Its `break` traps again when the run goes on. */
  private suspended: { readonly ip: bigint; readonly work: Blocking<void> } | undefined;

  constructor(
    private readonly guest: Guest,
    host: Host,
    launch: Launch,
    private readonly program: Uint8Array,
  ) {
    this.process = new Process(guest, host, launch);
  }

  start(): void {
    this.process.console.openStandardFiles();
    execute(this.process, this.program);
  }

  trap(fault: Fault): TrapResult {
    return this.orEnd(() => {
      if (fault.kind !== 'break' || breakNumber(fault) !== SYSCALL_BREAK) return raiseFault(this.process, fault);
      const ip = this.guest.register('ip');
      const work = this.suspended?.ip === ip ? this.suspended.work : this.systemCall();
      this.suspended = undefined;
      if (work.next().done) return 'handled';
      this.suspended = { ip, work };
      return 'blocked';
    });
  }

  get deadline(): bigint | undefined {
    return this.process.timers.deadline;
  }

  interrupt(): void {
    this.orEnd(() => {
      this.process.timers.expire();
      if (this.suspended?.ip !== this.guest.register('ip')) deliverSignals(this.process);
      return 'handled';
    });
  }

  close(): void {
    const { memory, descriptors, console } = this.process;
    console.close();
    try {
      memory.writeBack(0n, USER_END);
    } catch (error) {
      if (!(error instanceof Errno || error instanceof Fault)) throw error;
      this.guest.warn('a shared mapping could not be written back to its file');
    }
    for (const { backing } of memory.areas) backing?.file.release();
    descriptors.closeRange(0, Infinity);
  }

  private orEnd(handle: () => TrapResult): TrapResult {
    try {
      return handle();
    } catch (error) {
      if (!(error instanceof RunEnd)) throw error;
      this.guest.end(error.outcome);
      return 'handled';
    }
  }

  private lookUp(number: bigint): Syscall {
    const known = SYSCALLS.get(Number(number));
    if (known) return known;
    const call = unsupported(number);
    this.process.warnOnce(`system call ${call.name} is not implemented, and fails with ENOSYS`);
    return call;
  }

  /** The arguments are the output registers of the current frame. */
  private argumentsOf({ parameters }: Syscall): bigint[] {
    const cfm = this.guest.register('cfm');
    const [locals, size] = [CFM_FIELDS.sol, CFM_FIELDS.sof].map((field) => Number(fieldOf(cfm, field)));
    return Object.keys(parameters).map((_, index) =>
      locals + index < size ? this.guest.register(`r${FIRST_STACKED + locals + index}`) : 0n,
    );
  }

  private *systemCall(): Blocking<void> {
    const { guest, process } = this;
    const call = this.lookUp(guest.register('r15'));
    const raw = this.argumentsOf(call);
    const record = guest.beginCall(call.name, () => showArguments(call, process, raw));
    try {
      const returned = yield* call.run(process, raw);
      if (call.number !== RT_SIGRETURN) this.resume(returned, false);
      guest.endCall(record, () => ({
        status: typeof returned === 'bigint' ? hex(returned) : String(returned),
        failed: false,
        results: showResults(call, process, raw, returned),
      }));
    } catch (error) {
      if (!(error instanceof Errno || error instanceof Fault)) throw error;
      let status: ErrorName = error instanceof Errno ? error.name : 'EFAULT';
      if (status === 'ERESTARTSYS' && !process.signals.restarts) status = 'EINTR';
      if (status !== 'ERESTARTSYS') this.resume(ERRNO[status], true);
      guest.endCall(record, () => ({ status, failed: true }));
    }
    deliverSignals(process, true);
  }

  private resume(value: Returned, failed: boolean): void {
    this.guest.setRegister('r8', u64(BigInt(value)));
    this.guest.setRegister('r10', u64(failed ? -1n : 0n));
    this.guest.skip();
  }
}

export const createLinux = (guest: Guest, host: Host, launch: Launch, program: Uint8Array): Environment =>
  new Linux(guest, host, launch, program);
