/** Calls in both directions between the guest and the firmware, and their records in the trace. */
import { describeFault } from '../../engine/architecture.ts';
import type { Guest, TrapResult } from '../../engine/guest.ts';
import { ReskiError } from '../../errors.ts';
import { Failures, INJECTED } from '../../host/failures.ts';
import type { Arguments, Handler, Implementation, Interface, MethodName, Signature } from '../abi/declare.ts';
import { EFI, Refusal, refuse, statusNamed } from '../abi/status.ts';
import type { Task } from '../abi/task.ts';
import { encode, type Fields, type Memory, Ref, u64 } from '../abi/types.ts';
import type { Core } from './core.ts';
import { Frames } from './frames.ts';
import { isRuntime } from './pages.ts';
import { BREAK, Stubs } from './stubs.ts';

interface Service extends Convention {
  readonly signature: Signature;
  readonly handler: Handler;
}

interface Convention {
  /** Entered and left with a plain branch. */
  readonly plain?: boolean;
  /** An operating system may call it with virtual addresses. */
  readonly runtime?: boolean;
  /** Whether this call is too frequent, and says too little, to be listed in the trace. */
  readonly unlisted?: () => boolean;
}

type Members = Record<string, unknown>;

/** The stubs that all instances of one protocol share. `This` tells the instances apart. */
interface Vtable {
  readonly descriptors: Members;
  readonly instances: Map<bigint, Members>;
}

/** The calls that a loop makes while it only waits for a key. */
const POLLING =
  /^(Stall|GetTime|CheckEvent|RaiseTPL|RestoreTPL|SetTimer|.*\.ReadKeyStroke(Ex)?|SerialIo\.(Read|GetControl))$/;

const argumentsOf =
  (values: readonly bigint[]): Arguments =>
  (index) =>
    values[index] ?? 0n;

export class Calls {
  readonly stubs: Stubs;
  readonly frames: Frames;
  /** Counts the calls that show the guest to be doing more than waiting. */
  nonPollingCalls = 0;
  private readonly guest: Guest;
  private readonly services = new Map<number, Service & { readonly polling: boolean }>();
  private readonly gates = new Map<number, () => void>();
  private readonly failures: Failures;
  private readonly vtables = new Map<object, Vtable>();

  constructor(private readonly core: Core) {
    this.guest = core.guest;
    this.stubs = new Stubs(core.guest, core.pages);
    this.frames = new Frames(core.guest, this.stubs, core.pages);
    this.failures = new Failures(core.launch.failures);
    for (const { text, status } of this.failures.all) {
      if (status && statusNamed(status) === undefined)
        throw new ReskiError(`--fail ${text}: EFI has no status ${status}`);
    }
    core.onClose(() => this.failures.warnOfUnmet(core.guest));
  }

  /** Gives the address of a stub whose `break` only runs `pass`: it is no call, and has no arguments or result. */
  gate(name: string, pass: () => void): bigint {
    const { code, address } = this.stubs.add(name, false);
    this.gates.set(code, pass);
    return address;
  }

  /** Gives the address of a function descriptor for the handler. */
  expose(signature: Signature, handler: Handler, convention: Convention = {}): bigint {
    const { code, descriptor } = this.stubs.add(signature.name, convention.plain ?? false);
    this.services.set(code, { ...convention, signature, handler, polling: POLLING.test(signature.name) });
    return descriptor;
  }

  /** Lays out a table, or a protocol of which there is one object. It ignores `This`, so copies of it work too. */
  bind<F extends Fields>(declared: Interface<F>, members: Implementation<Interface<F>>, type?: number): bigint {
    const runtime = type !== undefined && isRuntime(type);
    const descriptors = this.exposeAll(declared, (name) => (members as Members)[name] as Handler, { runtime });
    return this.core.pool.store(encode<Members>(declared, { ...members, ...descriptors }), type);
  }

  /** Lays out one of many objects of a protocol. */
  create<F extends Fields>(declared: Interface<F>, members: Implementation<Interface<F>>): bigint {
    let vtable = this.vtables.get(declared);
    if (!vtable) {
      const instances = new Map<bigint, Members>();
      const descriptors = this.exposeAll(declared, (name) => (args) => {
        const instance = instances.get(args.This as bigint) ?? refuse(EFI.INVALID_PARAMETER, 'no such object');
        return (instance[name] as Handler)(args);
      });
      vtable = { descriptors, instances };
      this.vtables.set(declared, vtable);
      if (this.frames.entered) this.stubs.publishSymbols();
    }
    const address = this.core.pool.store(encode<Members>(declared, { ...members, ...vtable.descriptors }));
    vtable.instances.set(address, members as Members);
    return address;
  }

  destroy(address: bigint): void {
    for (const { instances } of this.vtables.values()) if (instances.delete(address)) this.core.pool.free(address);
  }

  /** Calls a method of the protocol object at `address`. Our own run without a trip through the guest. */
  invoke<F extends Fields>(
    declared: Interface<F>,
    address: bigint,
    name: MethodName<F>,
    ...args: readonly bigint[]
  ): Task<bigint> {
    const descriptor = new Ref(this.guest, u64, address + BigInt(declared.offsets[name])).get();
    const service = this.services.get(this.stubs.codeOf(descriptor));
    const values = [address, ...args];
    return service
      ? this.run(service, argumentsOf(values))
      : this.call(declared.signatures[name], descriptor, ...values);
  }

  /** Calls the guest's function at a descriptor. */
  call(signature: Signature, descriptor: bigint, ...values: readonly bigint[]): Task<bigint> {
    return this.traced({ signature }, argumentsOf(values), function* (): Task<bigint> {
      return yield { kind: 'call', descriptor, args: values };
    });
  }

  /** A `break` in the firmware's own code. */
  trap(code: number): TrapResult {
    const resumed = this.frames.unpause();
    if (resumed) return resumed;
    if (code === BREAK.returned) return this.frames.returned();
    if (code === BREAK.flushed) return this.frames.flushed();
    if (code === BREAK.interrupt) return this.frames.serve(this.thenNotify());
    const service = this.services.get(code);
    if (!service) {
      this.gates.get(code)?.();
      return this.gates.has(code) ? 'handled' : 'unhandled';
    }
    if (!service.polling && !this.core.events.notifying) this.nonPollingCalls++;
    const serve = (): TrapResult => this.frames.serve(this.run(service, this.frames.argument, true));
    return service.runtime ? this.core.caller.restartable(serve) : serve();
  }

  private exposeAll<F extends Fields>(
    declared: Interface<F>,
    handlerFor: (name: string) => Handler,
    convention?: Convention,
  ): Members {
    const entries = Object.entries(declared.signatures);
    return Object.fromEntries(
      entries.map(([name, signature]) => [name, this.expose(signature, handlerFor(name), convention)]),
    );
  }

  private failIfDue({ name, errors, returnsStatus }: Signature): void {
    const failure = this.failures.due(name);
    if (!failure) return;
    if (!returnsStatus) throw new ReskiError(`--fail ${failure.text}: ${name} returns no status, so it cannot fail`);
    refuse(statusNamed(failure.status ?? '') ?? errors.at(0) ?? EFI.DEVICE_ERROR, INJECTED);
  }

  private *thenNotify(value = 0n): Task<bigint> {
    yield* this.core.events.dispatch();
    return value;
  }

  /** Before a service returns to the guest, the notifications that it has caused are delivered. */
  private run(service: Service, args: Arguments, outermost = false): Task<bigint> {
    return this.traced(service, args, (memory) => {
      const result = service.handler(service.signature.take(memory, args));
      return outermost ? this.finishAndNotify(result) : result;
    });
  }

  private *finishAndNotify(result: bigint | Task<bigint>): Task<bigint> {
    return yield* this.thenNotify(typeof result === 'bigint' ? result : yield* result);
  }

  private *traced(
    { signature, runtime, unlisted }: Omit<Service, 'handler'>,
    args: Arguments,
    body: (memory: Memory) => bigint | Task<bigint>,
  ): Task<bigint> {
    const { guest, caller } = this.core;
    const memory = runtime ? caller : guest;
    // What the firmware does to set itself up is of no interest.
    const call =
      this.frames.entered && !unlisted?.()
        ? guest.beginCall(signature.name, () => signature.showArguments(memory, args))
        : undefined;
    let value: bigint;
    let reason: string | undefined;
    try {
      if (call !== undefined) this.failIfDue(signature);
      const result = body(memory);
      value = typeof result === 'bigint' ? result : yield* result;
    } catch (error) {
      if (call !== undefined && runtime && caller.restarts(error)) {
        guest.endCall(call, () => ({ status: 'restarted', failed: false, results: { reason: describeFault(error) } }));
      }
      if (!(error instanceof Refusal)) throw error;
      ({ status: value, reason } = error);
    }
    if (call !== undefined) guest.endCall(call, () => signature.showResult(memory, args, value, reason));
    return value;
  }
}
