/** A system call is declared once, and that gives its dispatch, the decoding of its arguments and its trace record. */
import { Fault } from '../engine/architecture.ts';
import type { CallValues } from '../engine/guest.ts';
import { hex } from '../numbers.ts';
import { Errno } from './abi/errno.ts';
import type { Process } from './process.ts';

/** Work that yields whenever the terminal cannot answer yet, and is resumed when the run goes on. */
export type Blocking<T> = Generator<void, T, void>;

export type Shown = CallValues[string];

/** The trace shows a number in decimal, and a bigint, which is an address, in hexadecimal. */
export type Returned = number | bigint;

export interface Parameter<T> {
  decode(raw: bigint, process: Process): T;
  /** `next` is the argument that follows, which for a buffer is its length. */
  show(raw: bigint, process: Process, next: bigint): Shown;
  /** What a successful call passed out through it. */
  result?(raw: bigint, process: Process, returned: Returned): Shown;
}

export interface Syscall {
  readonly number: number;
  readonly name: string;
  readonly parameters: Readonly<Record<string, Parameter<unknown>>>;
  run(process: Process, raw: readonly bigint[]): Blocking<Returned>;
}

/** A `body` that returns nothing returns 0. It fails by throwing an Errno, or a Fault, which becomes EFAULT. */
export function syscall<A>(
  number: number,
  name: string,
  parameters: { [K in keyof A]: Parameter<A[K]> },
  // biome-ignore lint/suspicious/noConfusingVoidType: a body may end without a return
  body: (process: Process, args: NoInfer<A>) => Returned | void | Blocking<Returned | void>,
): Syscall {
  return {
    number,
    name,
    parameters,
    *run(process, raw) {
      const args = {} as A;
      let index = 0;
      for (const key in parameters) args[key] = parameters[key].decode(raw[index++], process);
      const result = body(process, args);
      return (typeof result === 'object' ? yield* result : result) ?? 0;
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
  Object.entries(parameters).forEach(([name, parameter], index) => {
    try {
      const shown = show(parameter, index);
      if (shown !== undefined) values[name] = shown;
    } catch (error) {
      if (!(error instanceof Fault || error instanceof Errno)) throw error;
      values[name] = hex(raw[index]);
    }
  });
  return values;
}

export const showArguments = (call: Syscall, process: Process, raw: readonly bigint[]): CallValues =>
  showEach(call, raw, (parameter, index) => parameter.show(raw[index], process, raw[index + 1] ?? 0n));

export const showResults = (call: Syscall, process: Process, raw: readonly bigint[], returned: Returned): CallValues =>
  showEach(call, raw, (parameter, index) =>
    raw[index] ? parameter.result?.(raw[index], process, returned) : undefined,
  );
