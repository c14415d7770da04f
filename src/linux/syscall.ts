/** A system call is declared once, and that gives its dispatch, the decoding of its arguments and its trace record. */
import { Fault } from '../engine/architecture.ts';
import type { CallValues } from '../engine/guest.ts';
import { hex } from '../numbers.ts';
import { Errno } from './abi/errno.ts';
import type { Thread } from './thread.ts';

/** What a thread waits for. */
export interface Wait {
  isOver(): boolean;
  /** The tick at which to give up. */
  readonly until?: bigint;
  /** Whether typing can end it. */
  readonly keyboard?: boolean;
  /** Blocked signals that can end it. */
  readonly awaited?: bigint;
}

/** Work that yields when its thread must wait. Yielding nothing pauses the whole run, until the terminal can answer. */
export type Blocking<T> = Generator<Wait | undefined, T, void>;

export type Shown = CallValues[string];

/** The trace shows a number in decimal, and a bigint, which is an address, in hexadecimal. */
export type Returned = number | bigint;

export interface Parameter<T> {
  decode(raw: bigint, thread: Thread): T;
  /** `next` is the argument that follows, which for a buffer is its length. */
  show(raw: bigint, thread: Thread, next: bigint): Shown | undefined;
  /** What a successful call passed out through it. */
  result?(raw: bigint, thread: Thread, returned: Returned): Shown;
}

/** What a call returns, where nothing means 0. */
// biome-ignore lint/suspicious/noConfusingVoidType: a body may end without a return
export type Answer = Returned | void;
/** What a call that may wait gives in its place. */
export type Work = Blocking<Answer>;
type Result = Answer | Work;

export interface Syscall {
  readonly number: number;
  readonly name: string;
  readonly parameters: Readonly<Record<string, Parameter<unknown>>>;
  /** Whether a call that succeeds sets all registers itself, and does not return. */
  readonly setsRegisters?: boolean;
  /** Whether only a revised kernel has it. */
  readonly revised?: boolean;
  readonly arity: number;
  run(thread: Thread, raw: readonly bigint[]): Result;
}

export const revised = (calls: readonly Syscall[]): Syscall[] => calls.map((call) => ({ ...call, revised: true }));

/** A `body` fails by throwing an Errno, or a Fault, which becomes EFAULT. */
export function syscall<A>(
  number: number,
  name: string,
  parameters: { [K in keyof A]: Parameter<A[K]> },
  body: (thread: Thread, args: NoInfer<A>) => Result,
): Syscall {
  const keys = Object.keys(parameters) as (keyof A)[];
  const types = keys.map((key) => parameters[key]);
  return {
    number,
    name,
    parameters,
    arity: keys.length,
    run(thread, raw) {
      const args = {} as A;
      for (let n = 0; n < keys.length; n++) args[keys[n]] = types[n].decode(raw[n], thread);
      return body(thread, args);
    },
  };
}

/** A bad pointer is shown as it is. */
function showEach(
  { parameters }: Syscall,
  raw: readonly bigint[],
  show: (parameter: Parameter<unknown>, index: number) => Shown | undefined,
): CallValues {
  const values: CallValues = {};
  let index = 0;
  for (const name in parameters) {
    try {
      const shown = show(parameters[name], index);
      if (shown !== undefined) values[name] = shown;
    } catch (error) {
      if (!(error instanceof Fault || error instanceof Errno)) throw error;
      values[name] = hex(raw[index]);
    }
    index++;
  }
  return values;
}

export const showArguments = (call: Syscall, thread: Thread, raw: readonly bigint[]): CallValues =>
  showEach(call, raw, (parameter, index) => parameter.show(raw[index], thread, raw[index + 1] ?? 0n));

export const showResults = (call: Syscall, thread: Thread, raw: readonly bigint[], returned: Returned): CallValues =>
  showEach(call, raw, (parameter, index) =>
    raw[index] ? parameter.result?.(raw[index], thread, returned) : undefined,
  );
