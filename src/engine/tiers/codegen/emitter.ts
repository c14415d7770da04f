import type { Instruction, Size } from '../../isa/instruction.ts';
import type { Fast, FastOps, Flag, Macro, PlainMeaning, Routine, Variable, Word } from '../../ops/ops.ts';
import type { Cell } from '../../state/layout.ts';
import type { FunctionWriter } from '../../wasm/writer.ts';
import { Flow } from './flow.ts';
import { type AccessPolicy, GuestMemory } from './guest-memory.ts';
import { HostFloatWriter } from './host-floats.ts';
import { Registers } from './registers.ts';
import type { Runtime } from './runtime.ts';
import { type Local, Specialised } from './specialised.ts';
import { Values } from './values.ts';

/** The ways out of a function, which differ between a region, a routine and the baseline executor. */
export interface Exits extends AccessPolicy {
  /** Hands the current instruction to the interpreter. */
  bailIf(condition: Flag): void;
  /** Only a region has these. See `Ops`. */
  readonly guest?: Pick<FastOps, 'now' | 'previousBundle' | 'jump' | 'call' | 'plain' | 'succeeded'>;
}

/** The back end that writes WebAssembly. It hands each operation to the part whose job that is. */
export class Emitter extends Specialised implements FastOps {
  readonly values: Values;
  readonly flow: Flow;
  readonly registers: Registers;
  readonly memory: GuestMemory;
  readonly hostFloats: HostFloatWriter;
  readonly extendedResults = new Set<number>();
  /** Where this is false, a write to a general register keeps the old value. That saves a branch on a predicate. */
  selecting: Flag = true;

  constructor(
    readonly out: FunctionWriter,
    runtime: Runtime,
    mode: number,
    private readonly exits: Exits,
  ) {
    super(runtime, mode);
    this.values = new Values(out);
    this.hostFloats = new HostFloatWriter(this.values, runtime);
    this.flow = new Flow(this.values, mode);
    this.registers = new Registers(this, this.values, this.flow);
    this.memory = new GuestMemory(this, this.values, exits);
  }

  keep(a: Flag): Flag {
    return this.values.keep(a);
  }
  variable(initial: Word): Variable {
    return this.values.variable(initial);
  }

  get(cell: Cell): Word {
    return this.registers.get(cell);
  }
  set(cell: Cell, value: Word): void {
    this.registers.set(cell, value);
  }
  bits(cell: Cell, mask: bigint): Word {
    return this.registers.bits(cell, mask);
  }
  setBits(cell: Cell, mask: bigint, value: Word): void {
    this.registers.setBits(cell, mask, value);
  }
  getFlag(cell: Cell): Flag {
    return this.registers.getFlag(cell);
  }
  setFlag(cell: Cell, value: Flag): void {
    this.registers.setFlag(cell, value);
  }
  peek(base: number, offset: Word, size: Size): Word {
    return this.registers.peek(base, offset, size);
  }
  poke(base: number, offset: Word, size: Size, value: Word): void {
    this.registers.poke(base, offset, size, value);
  }
  mark(first: Cell, last: Cell): void {
    this.registers.mark(first, last);
  }
  gr(r: number): Word {
    return this.registers.gr(r);
  }
  nat(r: number): Flag {
    return this.registers.nat(r);
  }
  checkTarget(r: number): void {
    this.registers.checkTarget(r);
  }
  setGr(r: number, value: Word, nat: Flag): void {
    this.registers.setGr(r, this.selecting === true ? value : this.select(this.selecting, value, this.gr(r)), nat);
  }

  load(address: Word, size: Size, stack = false): Word {
    return this.memory.load(address, size, stack);
  }
  store(address: Word, size: Size, value: Word, stack = false): void {
    this.memory.store(address, size, value, stack);
  }
  probe(address: Word, size: Size, access: 'read' | 'write'): void {
    this.memory.locate(address, size, access);
  }
  readable(address: Word, size: Size): Flag {
    this.memory.locate(address, size, 'read');
    return true;
  }

  when(condition: Flag, then: () => void, otherwise?: () => void): void {
    this.flow.when(condition, then, otherwise, false);
  }
  rarely(condition: Flag, then: () => void, otherwise?: () => void): void {
    this.flow.when(condition, then, otherwise, true);
  }
  while(condition: () => Flag, body: () => void): void {
    this.flow.while(condition, body);
  }

  bailIf(condition: Flag): void {
    if (condition !== false) this.exits.bailIf(condition);
  }
  now(): Word {
    return this.guest.now();
  }
  previousBundle(i: Instruction): Word {
    return this.guest.previousBundle(i);
  }
  jump(target: Word, returning = false): void {
    this.guest.jump(target, returning);
  }
  call(target: Word): void {
    this.guest.call(target);
  }
  plain(meaning: PlainMeaning, i: Instruction, fast?: Fast): void {
    if (this.exits.guest) this.exits.guest.plain(meaning, i, fast);
    else this.bailIf(true);
  }
  succeeded(flag: Flag): Flag {
    return this.exits.guest?.succeeded(flag) ?? flag;
  }

  invoke(routine: Routine, ...args: Word[]): readonly Word[] {
    const { values, registers } = this;
    const compiled = this.runtime.routine(routine, this.mode);
    registers.beforeRoutine(compiled, routine.keepsLearnt);
    for (const arg of args) values.push(arg);
    this.out.call(compiled.name, compiled.signature);
    const finished = !compiled.bails || values.result('flag');
    const results = Array.from({ length: routine.results }, () => values.result('word')).reverse();
    this.bailIf(this.not(finished));
    registers.afterRoutine(compiled);
    return results;
  }

  macro<Result>(macro: Macro<Result>, a: Word = 0n, b: Word = 0n): Result {
    return macro.body(this, a, b);
  }

  learnBits(cell: Cell, mask: bigint, value: bigint): void {
    this.registers.learnBits(cell, mask, value);
  }
  forgetFloat(place: Word): void {
    this.registers.forgetFloat(place);
  }

  protected compute<T extends Local['type']>(
    type: T,
    opcode: number,
    a: Word | Flag,
    b?: Word,
    condition?: Flag,
  ): Local<T> {
    return this.values.compute(type, opcode, a, b, condition);
  }
  protected negate(a: Flag): Flag {
    return this.values.negate(a);
  }
  protected combine(operator: 'both' | 'either', a: Flag, b: Flag): Flag {
    return this.values.combine(operator, a, b);
  }

  private get guest(): NonNullable<Exits['guest']> {
    if (!this.exits.guest) throw new Error('a routine cannot branch or read the time');
    return this.exits.guest;
  }
}
