/** Application mode: Linux programs, with reski as their kernel. */
import { Fault } from '../engine/architecture.ts';
import type { Environment, Guest, TrapResult } from '../engine/guest.ts';
import type { Failures } from '../host/failures.ts';
import type { Host } from '../host/host.ts';
import type { Launch } from '../host/launch.ts';
import { hex, highHalf, lowHalf } from '../numbers.ts';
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
import { type Answer, type Returned, type Syscall, showArguments, showResults } from './syscall.ts';
import type { SuspendedCall, Thread } from './thread.ts';

/** The general registers of a call. Its arguments are the output registers of the frame. */
const REGISTER = { number: 15, value: 8, failed: 10 } as const;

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
    const isCall = fault.kind === 'break' && breakNumber(fault) === SYSCALL_BREAK;
    return this.enter(isCall ? this.systemCall : (thread) => raiseFault(thread, fault));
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
    if (thread.suspended?.ip !== this.guest.ip) deliverSignals(thread);
    return 'handled';
  }

  private readonly systemCall = (thread: Thread): TrapResult => {
    const { guest } = this;
    const { ip } = guest;
    if (thread.suspended?.ip === ip) return this.proceed(thread, thread.suspended);
    this.kernel.scheduler.idling = false;
    const syscall = withFailure(this.failures, this.lookUp(guest.general(REGISTER.number)));
    const raw = guest.outputs(syscall.arity);
    const record = guest.beginCall(syscall.name, () => showArguments(syscall, thread, raw));
    return this.proceed(thread, { syscall, ip, raw, record, work: undefined, wait: undefined });
  };

  /** Goes on with a call until it is done, another thread has the processor, or the terminal pauses the run. */
  private proceed(thread: Thread, call: SuspendedCall): TrapResult {
    const { scheduler } = this.kernel;
    for (;;) {
      if (!scheduler.idling) {
        thread.suspended = undefined;
        if (this.attempt(thread, call)) return 'handled';
        thread.suspended = call;
        if (!call.wait) return 'blocked';
        if (scheduler.switchToRunnable()) return 'handled';
      }
      if (!scheduler.idle()) return 'blocked';
    }
  }

  private lookUp(number: bigint): Syscall {
    const { kernel } = this;
    const known = (kernel.revised ? SYSCALLS : FIRST_SYSCALLS).get(highHalf(number) === 0 ? lowHalf(number) : -1);
    if (known) return known;
    const call = unsupported(number, SYSCALLS.get(Number(number))?.name);
    kernel.warnOnce(`system call ${call.name} is not implemented, and fails with ENOSYS`);
    return call;
  }

  /** Gives whether the call is done. If not, it has a new `wait`. */
  private attempt(thread: Thread, call: SuspendedCall): boolean {
    try {
      const result = call.work ?? call.syscall.run(thread, call.raw);
      if (typeof result !== 'object') this.succeed(thread, call, result);
      else {
        call.work = result;
        const next = result.next();
        if (!next.done) {
          call.wait = next.value;
          return false;
        }
        this.succeed(thread, call, next.value);
      }
    } catch (error) {
      if (!(error instanceof Errno || error instanceof Fault)) throw error;
      this.fail(thread, call, error instanceof Errno ? error.name : 'EFAULT');
    }
    this.kernel.scheduler.afterCall();
    deliverSignals(thread, true);
    return true;
  }

  private succeed(thread: Thread, { syscall, raw, record }: SuspendedCall, answer: Answer): void {
    const returned = answer ?? 0;
    if (!syscall.setsRegisters) this.resume(returned, false);
    this.guest.endCall(record, () => ({
      status: typeof returned === 'bigint' ? hex(returned) : String(returned),
      failed: false,
      results: showResults(syscall, thread, raw, returned),
    }));
  }

  private fail({ signals }: Thread, { record }: SuspendedCall, error: ErrorName): void {
    const status = error === 'ERESTARTSYS' && !signals.restarts ? 'EINTR' : error;
    if (status !== 'ERESTARTSYS') this.resume(ERRNO[status], true);
    this.guest.endCall(record, () => ({ status, failed: true }));
  }

  private resume(value: Returned, failed: boolean): void {
    this.guest.setGeneral(REGISTER.value, BigInt(value));
    this.guest.setGeneral(REGISTER.failed, failed ? -1n : 0n);
    this.guest.skip();
  }
}

export const createLinux = (guest: Guest, host: Host, launch: Launch, program: Uint8Array): Environment =>
  new Linux(guest, host, launch, program);
