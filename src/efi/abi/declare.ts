/** One declaration of a service gives its place in its table, the decoding of its arguments, and its trace record. */
import { Fault } from '../../engine/architecture.ts';
import type { CallResult, CallValues } from '../../engine/guest.ts';
import { hex } from '../../numbers.ts';
import { type Argument, type Declared, type Parameter, parameterOf } from './parameters.ts';
import { isError, Refusal, type Status } from './status.ts';
import type { Task } from './task.ts';
import {
  type Fields,
  type Memory,
  pointer,
  type Scalar,
  type Shown,
  type Struct,
  status,
  struct,
  type ValueOf,
} from './types.ts';

type Parameters = Readonly<Record<string, Declared<unknown>>>;
type Returns = Scalar<unknown> | 'nothing';

/** As a field, it is a pointer to a function descriptor. */
export interface Method<P extends Parameters = Parameters> extends Scalar<bigint> {
  readonly parameters: P;
  readonly returns: Returns;
  /** How it can fail although it is called rightly, the usual way first. `reski stress` tries each. */
  readonly errors: readonly Status[];
}

export const method = <P extends Parameters>(parameters: P, returns: Returns = status): Method<P> => ({
  ...pointer,
  parameters,
  returns,
  errors: [],
});

/** The same method, with the resource and device errors that it can give. */
export const failing = <P extends Parameters>(declared: Method<P>, ...errors: Status[]): Method<P> => ({
  ...declared,
  errors,
});

type Taken<D> = D extends Parameter<infer T> ? T : ValueOf<D>;
export type Handler<P = Parameters> = (args: { [K in keyof P]: Taken<P[K]> }) => bigint | Task<bigint>;

/** A handler for each method, and a value for each other field. */
export type Implementation<D> =
  D extends Struct<infer F> ? { [K in keyof F]: F[K] extends Method<infer P> ? Handler<P> : ValueOf<F[K]> } : never;

export type MethodName<F extends Fields> = { [K in keyof F]: F[K] extends Method ? K : never }[keyof F] & string;

/** Gives the raw arguments of one call, by position. */
export type Arguments = (index: number) => bigint;

/** A function's name in the trace, its parameters and its result. */
export class Signature {
  readonly errors: readonly Status[];
  private readonly parameters: readonly (readonly [string, Parameter<unknown>])[];
  private readonly returns: Returns;

  constructor(
    readonly name: string,
    { parameters, returns, errors }: Method,
  ) {
    this.parameters = Object.entries(parameters).map(([key, declared]) => [key, parameterOf(declared)]);
    this.returns = returns;
    this.errors = errors;
  }

  get returnsStatus(): boolean {
    return this.returns === status;
  }

  take(guest: Memory, args: Arguments): Record<string, unknown> {
    const values: Record<string, unknown> = {};
    for (const [index, [name, parameter]] of this.parameters.entries()) {
      values[name] = parameter.take(argumentAt(guest, args, index));
    }
    return values;
  }

  showArguments(guest: Memory, args: Arguments): CallValues {
    return this.show(guest, args, (parameter, argument) => parameter.before(argument), 'before');
  }

  showResult(guest: Memory, args: Arguments, value: bigint, reason?: string): CallResult {
    const { returns } = this;
    const failed = this.returnsStatus && isError(value);
    const results = this.show(
      guest,
      args,
      (parameter, argument) => parameter.after?.(argument, failed),
      failed ? undefined : 'after',
    );
    if (reason !== undefined) results.reason = reason;
    return {
      status: returns === 'nothing' ? 'void' : String(returns.show(returns.from(value), guest)),
      failed,
      results,
    };
  }

  private show(
    guest: Memory,
    args: Arguments,
    view: (parameter: Parameter<unknown>, argument: Argument) => Shown | undefined,
    buffers: 'before' | 'after' | undefined,
  ): CallValues {
    const values: CallValues = {};
    for (const [index, [name, parameter]] of this.parameters.entries()) {
      let argument: Argument | undefined;
      try {
        argument = argumentAt(guest, args, index);
        const shown = view(parameter, argument);
        if (shown !== undefined) values[name] = shown;
        const contents =
          buffers && parameter.contents?.when === buffers ? parameter.contents.show(argument) : undefined;
        if (contents !== undefined) values.Contents = contents;
      } catch (error) {
        // Tracing must not change the run, so a bad pointer faults only when the service itself uses it.
        if (!(error instanceof Fault || error instanceof Refusal)) throw error;
        if (argument) values[name] = hex(argument.raw);
      }
    }
    return values;
  }
}

const argumentAt = (guest: Memory, args: Arguments, index: number): Argument => ({
  guest,
  raw: args(index),
  neighbour: (distance) => args(index + distance),
});

/** A structure in which some fields are methods. */
export interface Interface<F extends Fields> extends Struct<F> {
  readonly signatures: Readonly<Record<string, Signature>>;
}

function declare<F extends Fields>(fields: F, prefix: string, first: Parameters): Interface<F> {
  const signatures: Record<string, Signature> = {};
  for (const [name, field] of Object.entries(fields)) {
    if (!('parameters' in field)) continue;
    const declared = field as Method;
    signatures[name] = new Signature(prefix + name, { ...declared, parameters: { ...first, ...declared.parameters } });
  }
  return { ...struct(fields), signatures };
}

/** A table of services, which go by their bare names. */
export const table = <F extends Fields>(fields: F): Interface<F> => declare(fields, '', {});

/** Each method takes `This` before its declared parameters, and is traced as `Name.Method`. */
export const protocol = <F extends Fields>(name: string, fields: F): Interface<F> =>
  declare(fields, `${name}.`, { This: pointer });
