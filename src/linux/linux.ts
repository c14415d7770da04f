/** Application mode: Linux programs, with reski as their kernel. */
import { CFM_FIELDS, Fault, FIRST_STACKED, fieldOf, PHYSICAL_STACKED } from '../engine/architecture.ts';
import type { Environment, Guest, TrapResult } from '../engine/guest.ts';
import type { Failures } from '../host/failures.ts';
import type { Host } from '../host/host.ts';
import type { Launch } from '../host/launch.ts';
import { hex, u64 } from '../numbers.ts';
import { ERRNO, Errno, type ErrorName } from './abi/errno.ts';
import { FIRST_SYSCALLS, SYSCALLS } from './calls/index.ts';
import { checkedFailures, withFailure } from './calls/injected.ts';
import { unsupported } from './calls/unsupported.ts';
import { Exit, RunEnd } from './ending.ts';
import { startFirstProgram } from './exec.ts';
import { exit } from './exit.ts';
import { Kernel } from './kernel.ts';
import { deliverSignals, raiseFault } from './signals/delivery.ts';
import { breakNumber } from './signals/faults.ts';
import { SYSCALL_BREAK } from './signals/trampoline.ts';
import { type Blocking, type Returned, type Syscall, showArguments, showResults } from './syscall.ts';
import type { SuspendedCall, Thread } from './thread.ts';

const STACKED_NAMES = Array.from({ length: PHYSICAL_STACKED }, (_, n) => `r${FIRST_STACKED + n}`);

class Linux implements Environment {
  private readonly kernel: Kernel;
  private readonly failures: Failures;

  constructor(
    private readonly guest: Guest,
    host: Host,
    launch: Launch,
    private readonly program: Uint8Array,
  ) {
    this.kernel = new Kernel(guest, host, launch);
    this.failures = checkedFailures(launch.failures);
  }

  start(): void {
    this.kernel.console.openStandardFiles();
    startFirstProgram(this.kernel.current, this.program);
  }

  trap(fault: Fault): TrapResult {
    return this.enter((thread) => {
      if (fault.kind !== 'break' || breakNumber(fault) !== SYSCALL_BREAK) return raiseFault(thread, fault);
      const ip = this.guest.register('ip');
      if (thread.suspended?.ip === ip) return this.proceed(thread, thread.suspended);
      this.kernel.scheduler.idling = false;
      const call = withFailure(this.failures, this.lookUp(this.guest.register('r15')));
      return this.proceed(thread, { name: call.name, ip, work: this.systemCall(thread, call), wait: undefined });
    });
  }

  get deadline(): bigint | undefined {
    return this.kernel.scheduler.deadline;
  }

  interrupt(): void {
    this.enter((thread) => {
      thread.timers.expire();
      this.deliverUnlessInCall(thread);
      if (!this.kernel.scheduler.idling) this.kernel.scheduler.preempt();
      return 'handled';
    });
  }

  close(): void {
    const { console, pool, threads } = this.kernel;
    console.close();
    this.failures.warnOfUnmet(this.guest);
    for (const space of pool.spaces.values()) space.closeFiles();
    for (const { descriptors } of threads.values()) descriptors.closeRange(0, Infinity);
  }

  /** Runs `action` for the current thread, and then sees to it that the processor has one that is alive. */
  private enter(action: (thread: Thread) => TrapResult): TrapResult {
    const { scheduler } = this.kernel;
    let result: TrapResult = 'handled';
    try {
      for (let step = action; ; step = (next) => this.deliverUnlessInCall(next)) {
        const thread = scheduler.current;
        try {
          result = step(thread);
        } catch (error) {
          if (!(error instanceof Exit)) throw error;
          if (exit(thread, error) === 'run ended') return 'handled';
        }
        const stays = scheduler.current === thread;
        if (stays && !thread.ended && !thread.process.stopped) return result;
        if (stays) scheduler.leave();
        result = 'handled';
      }
    } catch (error) {
      if (!(error instanceof RunEnd)) throw error;
      this.guest.end(error.outcome);
      return 'handled';
    }
  }

  /** A suspended call notices signals itself. */
  private deliverUnlessInCall(thread: Thread): TrapResult {
    if (thread.suspended?.ip !== this.guest.register('ip')) deliverSignals(thread);
    return 'handled';
  }

  /** Goes on with a call until it is done, another thread has the processor, or the terminal pauses the run. */
  private proceed(thread: Thread, call: SuspendedCall): TrapResult {
    const { scheduler } = this.kernel;
    for (;;) {
      if (!scheduler.idling) {
        thread.suspended = undefined;
        const next = call.work.next();
        if (next.done) return 'handled';
        call.wait = next.value;
        thread.suspended = call;
        if (!call.wait) return 'blocked';
        if (scheduler.switchToRunnable()) return 'handled';
      }
      if (!scheduler.idle()) return 'blocked';
    }
  }

  private lookUp(number: bigint): Syscall {
    const { kernel } = this;
    const known = (kernel.revised ? SYSCALLS : FIRST_SYSCALLS).get(Number(number));
    if (known) return known;
    const call = unsupported(number, SYSCALLS.get(Number(number))?.name);
    kernel.warnOnce(`system call ${call.name} is not implemented, and fails with ENOSYS`);
    return call;
  }

  /** The arguments are the output registers of the current frame. */
  private argumentsOf({ arity }: Syscall): bigint[] {
    const values: bigint[] = [];
    if (arity === 0) return values;
    const cfm = this.guest.register('cfm');
    const [locals, size] = [Number(fieldOf(cfm, CFM_FIELDS.sol)), Number(fieldOf(cfm, CFM_FIELDS.sof))];
    for (let r = locals; r < locals + arity; r++) values.push(r < size ? this.guest.register(STACKED_NAMES[r]) : 0n);
    return values;
  }

  private *systemCall(thread: Thread, call: Syscall): Blocking<void> {
    const { guest } = this;
    const raw = this.argumentsOf(call);
    const record = guest.beginCall(call.name, () => showArguments(call, thread, raw));
    try {
      const result = call.run(thread, raw);
      const returned = (typeof result === 'object' ? yield* result : result) ?? 0;
      if (!call.setsRegisters) this.resume(returned, false);
      guest.endCall(record, () => ({
        status: typeof returned === 'bigint' ? hex(returned) : String(returned),
        failed: false,
        results: showResults(call, thread, raw, returned),
      }));
    } catch (error) {
      if (!(error instanceof Errno || error instanceof Fault)) throw error;
      let status: ErrorName = error instanceof Errno ? error.name : 'EFAULT';
      if (status === 'ERESTARTSYS' && !thread.signals.restarts) status = 'EINTR';
      if (status !== 'ERESTARTSYS') this.resume(ERRNO[status], true);
      guest.endCall(record, () => ({ status, failed: true }));
    }
    this.kernel.scheduler.afterCall();
    deliverSignals(thread, true);
  }

  private resume(value: Returned, failed: boolean): void {
    this.guest.setRegister('r8', u64(BigInt(value)));
    this.guest.setRegister('r10', u64(failed ? -1n : 0n));
    this.guest.skip();
  }
}

export const createLinux = (guest: Guest, host: Host, launch: Launch, program: Uint8Array): Environment =>
  new Linux(guest, host, launch, program);
