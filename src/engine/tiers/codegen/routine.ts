import type { Flag, PageAtHand, Routine, ShortcutOps, Word } from '../../ops/ops.ts';
import { PAGE_SIZE } from '../../state/layout.ts';
import type { ModuleImage } from '../../wasm/module.ts';
import { I32, I64, OP } from '../../wasm/opcodes.ts';
import { FunctionWriter } from '../../wasm/writer.ts';
import { Emitter, type Exits } from './emitter.ts';
import { hostFuses } from './host-floats.ts';
import type { CompiledRoutine, Runtime } from './runtime.ts';
import type { Local } from './specialised.ts';

/** Writes the function for one routine. */
class RoutineWriter implements Exits {
  readonly o: Emitter;
  bails = false;
  private readonly labels = { bailed: {}, givenUp: {}, finished: {} };
  private readonly results: readonly Local<'word'>[];

  constructor(
    private readonly routine: Routine,
    runtime: Runtime,
    mode: number,
  ) {
    const signature = { parameters: Array(routine.parameters).fill(I64), results: Array(routine.results).fill(I64) };
    this.o = new Emitter(new FunctionWriter(signature), runtime, mode, this);
    this.results = Array.from({ length: routine.results }, () => this.o.values.newLocal('word'));
  }

  write(): ModuleImage {
    const { routine, labels, o } = this;
    const { out } = o;
    const args = Array.from({ length: routine.parameters }, (_, index): Local<'word'> => ({ type: 'word', index }));
    out.begin(OP.block, labels.bailed).begin(OP.block, labels.finished);
    if (routine.shortcut) {
      out.begin(OP.block, labels.givenUp);
      routine.shortcut(this.shortcutOps(), ...args);
      out.end();
      o.flow.restart();
    }
    this.finish(routine.body(o, ...args));
    out.end();
    for (const result of this.results) o.values.push(result);
    if (this.bails) out.i32(1);
    out.op(OP.return).end();
    for (let n = 0; n < routine.results; n++) out.i64(0n);
    if (this.bails) out.i32(0).signature = { ...out.signature, results: [...out.signature.results, I32] };
    return out.finish();
  }

  bailIf(condition: Flag): void {
    this.bails = true;
    this.o.values.branchIf(condition, true, this.labels.bailed, false);
  }

  stopsOnMiss(): boolean {
    return false;
  }

  private shortcutOps(): ShortcutOps {
    return Object.assign(this.o, {
      giveUpIf: this.giveUpIf.bind(this),
      backingStore: this.backingStore.bind(this),
      finish: this.finish.bind(this),
    });
  }

  private giveUpIf(condition: Flag): void {
    if (condition !== false) this.o.values.branchIf(condition, true, this.labels.givenUp, false);
  }

  private backingStore(start: Word, end: Word, access: 'read' | 'write'): PageAtHand {
    const { o } = this;
    const { values, memory } = o;
    this.giveUpIf(o.ltu(BigInt(PAGE_SIZE - 1), o.xor(start, o.sub(end, 1n))));
    const entry = memory.lookUp(start, 8, access, true);
    this.giveUpIf(values.result('flag'));
    memory.pushAddend(entry, access);
    const addend = values.result('flag');
    const pushPlace = (address: Word): FunctionWriter => values.pushOffset(address).get(addend.index).op(OP.i32Add);
    return {
      load: (address) => {
        pushPlace(address).access(OP.i64Load, 0);
        return values.result('word');
      },
      store: (address, value) => {
        pushPlace(address);
        memory.storeAt(values.result('flag'), 8, value);
      },
    };
  }

  private finish(results: readonly Word[]): void {
    const { values, out, flow } = this.o;
    for (const [n, result] of results.entries()) values.push(result).set(this.results[n].index);
    out.branch(OP.br, this.labels.finished);
    flow.reachable = false;
  }
}

/** Two independent 32-bit hashes of the content, so that a routine has the same name in every thread and run. */
function nameOf({ bytes, imports }: ModuleImage): string {
  let [low, high] = [0x811c9dc5, 0];
  const add = (byte: number): void => {
    low = Math.imul(low ^ byte, 0x01000193);
    high = Math.imul(high ^ (high >>> 15), 0x2c1b3c6d) + byte;
  };
  bytes.forEach(add);
  for (const letter of imports.join()) add(letter.charCodeAt(0));
  return `routine ${(low >>> 0).toString(36)}.${(high >>> 0).toString(36)}`;
}

/** Compiles each routine once for each mode in which it is needed. */
export class Routines implements Runtime {
  private readonly compiled = new Map<Routine, Map<number, CompiledRoutine>>();
  private fuses: boolean | undefined;

  /** `publish` is given the module of each routine, before any code that calls it is finished. */
  constructor(
    readonly tracking: boolean,
    private readonly publish: (name: string, image: ModuleImage) => void,
  ) {}

  get hostFuses(): boolean {
    this.fuses ??= hostFuses();
    return this.fuses;
  }

  routine(routine: Routine, mode: number): CompiledRoutine {
    const byMode = this.compiled.get(routine) ?? new Map<number, CompiledRoutine>();
    const compiled = byMode.get(mode) ?? this.compile(routine, mode);
    this.compiled.set(routine, byMode.set(mode, compiled));
    return compiled;
  }

  private compile(routine: Routine, mode: number): CompiledRoutine {
    const writer = new RoutineWriter(routine, this, mode);
    const image = writer.write();
    const { out, registers } = writer.o;
    const name = nameOf(image);
    this.publish(name, image);
    return {
      name,
      signature: out.signature,
      writes: registers.writes,
      movesStack: registers.movesStack,
      bails: writer.bails,
    };
  }
}
