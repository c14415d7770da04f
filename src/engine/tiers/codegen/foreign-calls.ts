import { u64 } from '../../../numbers.ts';
import type { Routine } from '../../ops/ops.ts';
import { BAILED, emitForeign, SYSTEM_MODE } from './dispatch.ts';
import type { Linker } from './linker.ts';
import type { Runtime } from './runtime.ts';

/** Compiling a routine takes about as long as evaluating it this many times. */
const EVALUATED_CALLS = 64;

/** Calls a system's routines from JavaScript, once they have been asked for often enough. */
export class ForeignCalls {
  private readonly callees = new Map<Routine, number | ((...args: bigint[]) => bigint)>();

  constructor(
    private readonly linker: Linker,
    private readonly runtime: Runtime,
  ) {}

  /** Gives the routine's result, or 0 if it has none. Gives nothing if it is not compiled yet, or has bailed out. */
  call(routine: Routine, args: readonly bigint[]): bigint | undefined {
    const callee = this.callees.get(routine) ?? 0;
    if (typeof callee === 'number') {
      this.callees.set(routine, callee < EVALUATED_CALLS ? callee + 1 : this.compile(routine));
      return undefined;
    }
    const result = u64(callee(...args));
    return result === BAILED ? undefined : result;
  }

  private compile(routine: Routine): (...args: bigint[]) => bigint {
    const { linker, runtime } = this;
    const name = `foreign ${runtime.routine(routine, SYSTEM_MODE).name}`;
    return linker.resolve(linker.declare(name, () => emitForeign(runtime, routine))) as (...args: bigint[]) => bigint;
  }
}
