/** What PAL and SAL have in common: a procedure is chosen by its index, and returns its results in r8 to r11. */

import { method, Signature } from '../efi/abi/declare.ts';
import type { Parameter } from '../efi/abi/parameters.ts';
import type { Task } from '../efi/abi/task.ts';
import { intn, named, Ref, u32, type ValueOf } from '../efi/abi/types.ts';
import type { Core } from '../efi/core/core.ts';
import { DESCRIPTOR } from '../efi/core/stubs.ts';
import { CFM_FIELDS, fieldOf } from '../engine/architecture.ts';
import type { Guest } from '../engine/guest.ts';
import { hex } from '../numbers.ts';

/** A status, then up to three results. */
export type ProcedureResult = readonly [status: bigint, ...results: (bigint | number)[]];
export type Procedures<Name extends string> = Partial<
  Record<Name, (...args: bigint[]) => ProcedureResult | Task<ProcedureResult>>
>;

export const ok = (...results: (bigint | number)[]): ProcedureResult => [0n, ...results];
const NOT_IMPLEMENTED: ProcedureResult = [-1n];
export const INVALID: ProcedureResult = [-2n];
export const FAILED: ProcedureResult = [-3n];

const RESULTS = ['r9', 'r10', 'r11'];

/** The first `count` registers of the frame. Those that the caller has not passed are 0. */
export function stacked(guest: Guest, count: number): bigint[] {
  const size = fieldOf(guest.register('cfm'), CFM_FIELDS.sof);
  return Array.from({ length: count }, (_, index) => (index < size ? guest.register(`r${32 + index}`) : 0n));
}

export interface Layer<Name extends string> {
  readonly name: string;
  readonly indices: Readonly<Record<Name, number>>;
  /** The index of the call being made, then its arguments. */
  arguments(guest: Guest): bigint[];
  /** For a layer that has them: whether this procedure is entered and left with a plain branch. */
  isStatic?(index: number): boolean;
  readonly unlisted?: Name;
}

/** Makes the procedures callable by the guest, and returns their entry point. */
export function expose<Name extends string>(
  { guest, calls }: Core,
  layer: Layer<Name>,
  procedures: Procedures<Name>,
): ValueOf<typeof DESCRIPTOR> {
  const names = new Map(Object.entries<number>(layer.indices).map(([name, index]) => [index, name as Name]));
  const indexType = named(u32, layer.indices);
  const index = (): number => indexType.from(layer.arguments(guest)[0]);
  const shown = (before: Parameter<void>['before'], after?: Parameter<void>['after']): Parameter<void> => ({
    take() {},
    before,
    after,
  });
  const parameters = {
    Index: shown(() => indexType.show(index(), guest)),
    Arguments: shown(() => layer.arguments(guest).slice(1).map(hex).join(' ')),
    Results: shown(
      () => undefined,
      () => RESULTS.map((name) => hex(guest.register(name))).join(' '),
    ),
  };
  function* serve(): Task<bigint> {
    const name = names.get(index());
    const result = (name && procedures[name]?.(...layer.arguments(guest).slice(1))) ?? NOT_IMPLEMENTED;
    const [status, ...results] = 'next' in result ? yield* result : result;
    // Skips the stub's plain branch, to its `br.ret`.
    if (layer.isStatic?.(index()) === false) guest.skip();
    for (const [at, register] of RESULTS.entries()) guest.setRegister(register, BigInt(results[at] ?? 0));
    return status;
  }
  const descriptor = calls.expose(new Signature(layer.name, method(parameters, intn)), serve, {
    plain: layer.isStatic !== undefined,
    runtime: true,
    unlisted: () => layer.unlisted !== undefined && names.get(index()) === layer.unlisted,
  });
  return new Ref(guest, DESCRIPTOR, descriptor).get();
}
