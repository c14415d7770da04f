import type { Flag, Routine, ShortcutOps, Word } from '../ops.ts';
import { Emitter } from './emitter.ts';
import type { Local } from './folding.ts';
import type { CompiledRoutine, Runtime } from './runtime.ts';
import { FunctionWriter, I32, I64, OP, type Signature } from './wasm.ts';

export class RoutineEmitter extends Emitter implements ShortcutOps {
  bails = false;
  private readonly givenUp = {};
  emit(routine: Routine): void {
    const args = Array.from({ length: routine.parameters }, (_, index): Local<'word'> => ({ type: 'word', index }));
    const { out } = this;
    if (routine.shortcut) {
      out.begin(OP.block, this.givenUp);
      routine.shortcut(this, ...args);
      out.end();
      this.knowledge = this.initialKnowledge();
      this.reachable = true;
    }
    out.begin(OP.block, this);
    for (const result of routine.body(this, ...args)) this.push(result);
    if (this.bails) out.i32(1);
    out.op(OP.return).end();
    for (let n = 0; n < routine.results; n++) out.i64(0n);
    if (!this.bails) return;
    out.i32(0).signature = { ...out.signature, results: [...out.signature.results, I32] };
  }

  giveUpIf(condition: Flag): void {
    this.branchIf(condition, true, this.givenUp, false);
  }

  /** A routine that has a shortcut never bails, so this is all that it gives. */
  finish(results: readonly Word[]): void {
    for (const result of results) this.push(result);
    this.out.op(OP.return);
    this.reachable = false;
  }

  protected bailIf(condition: Flag): void {
    if (condition === false) return;
    this.bails = true;
    this.branchIf(condition, true, this, false);
  }

  protected stopsOnMiss(): boolean {
    return false;
  }

  succeeded(flag: Flag): Flag {
    return flag;
  }

  call(): void {
    this.jump();
  }

  now(): never {
    throw new Error('a routine cannot read the time');
  }

  jump(): void {
    throw new Error('a routine cannot branch');
  }

  plain(): void {
    this.bailIf(true);
  }
}

export function compileRoutine(
  routine: Routine,
  runtime: Runtime,
  mode: number,
  instantiate: (out: FunctionWriter) => unknown,
): CompiledRoutine {
  const signature: Signature = {
    parameters: Array(routine.parameters).fill(I64),
    results: Array(routine.results).fill(I64),
  };
  const out = new FunctionWriter(signature);
  const emitter = new RoutineEmitter(out, runtime, mode);
  emitter.emit(routine);
  const { writes, movesStack, bails } = emitter;
  return { run: instantiate(out), signature: out.signature, writes, movesStack, bails };
}
