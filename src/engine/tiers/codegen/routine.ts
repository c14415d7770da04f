import type { Flag, PageAtHand, Routine, ShortcutOps, Word } from '../../ops/ops.ts';
import { PAGE_SIZE } from '../../state/layout.ts';
import { FunctionWriter, I32, I64, OP, type Signature } from '../../wasm/writer.ts';
import { Emitter } from './emitter.ts';
import type { Local } from './folding.ts';
import type { CompiledRoutine, Runtime } from './runtime.ts';

export class RoutineEmitter extends Emitter implements ShortcutOps {
  bails = false;
  private readonly givenUp = {};
  private readonly finished = {};
  private results: readonly Local<'word'>[] = [];

  emit(routine: Routine): void {
    const args = Array.from({ length: routine.parameters }, (_, index): Local<'word'> => ({ type: 'word', index }));
    const { out } = this;
    this.results = Array.from({ length: routine.results }, () => this.newLocal('word'));
    out.begin(OP.block, this).begin(OP.block, this.finished);
    if (routine.shortcut) {
      out.begin(OP.block, this.givenUp);
      routine.shortcut(this, ...args);
      out.end();
      this.knowledge = this.initialKnowledge();
      this.reachable = true;
    }
    this.finish(routine.body(this, ...args));
    out.end();
    for (const result of this.results) this.push(result);
    if (this.bails) out.i32(1);
    out.op(OP.return).end();
    for (let n = 0; n < routine.results; n++) out.i64(0n);
    if (!this.bails) return;
    out.i32(0).signature = { ...out.signature, results: [...out.signature.results, I32] };
  }

  giveUpIf(condition: Flag): void {
    if (condition !== false) this.branchIf(condition, true, this.givenUp, false);
  }

  backingStore(start: Word, end: Word, access: 'read' | 'write'): PageAtHand {
    this.giveUpIf(this.ltu(BigInt(PAGE_SIZE - 1), this.xor(start, this.sub(end, 1n))));
    const pushAddend = this.lookUp(start, 8, access, true);
    this.giveUpIf(this.result('flag'));
    pushAddend();
    const addend = this.result('flag');
    const pushPlace = (address: Word): FunctionWriter => this.pushOffset(address).get(addend.index).op(OP.i32Add);
    return {
      load: (address) => {
        pushPlace(address).access(OP.i64Load, 0);
        return this.result('word');
      },
      store: (address, value) => {
        pushPlace(address);
        this.storeAt(this.result('flag'), 8, value);
      },
    };
  }

  finish(results: readonly Word[]): void {
    for (const [n, result] of results.entries()) this.push(result).set(this.results[n].index);
    this.out.branch(OP.br, this.finished);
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
