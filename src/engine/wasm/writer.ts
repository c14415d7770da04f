import {
  encodeModule,
  type FunctionParts,
  instantiate,
  type ModuleImage,
  parametersOf,
  type Signature,
  TABLE_TYPE,
  unsigned,
} from './module.ts';
import { OP, type ValueType, VECTOR_OP } from './opcodes.ts';

const NO_RESULT = 0x40;

/** Something to branch to. */
export type Label = object;

/** Writes one function. It calls others by names, which are resolved when its module is instantiated. */
export class FunctionWriter {
  private readonly code: number[] = [];
  private readonly firstLocal: number;
  private readonly locals: ValueType[] = [];
  private readonly hints: [offset: number, taken: boolean][] = [];
  private recursions: number[] = [];
  private readonly open: Label[] = [];
  private readonly imports = new Map<string, { name: string; index: number; signature: Signature }>();
  /** Where the last `local.set` starts and ends, so that a `local.get` straight after can make it a `local.tee`. */
  private lastSet = { start: -1, end: -1, local: -1 };
  private table: FunctionParts['table'];

  /** The results may be changed until it is finished. */
  constructor(public signature: Signature) {
    this.firstLocal = parametersOf(signature).length;
  }

  local(type: ValueType): number {
    return this.firstLocal + this.locals.push(type) - 1;
  }

  op(opcode: number, index?: number): this {
    this.code.push(opcode);
    if (index !== undefined) unsigned(index, this.code);
    return this;
  }

  get(local: number): this {
    if (this.lastSet.local !== local || this.lastSet.end !== this.code.length) return this.op(OP.localGet, local);
    this.code[this.lastSet.start] = OP.localTee;
    this.lastSet.local = -1;
    return this;
  }

  set(local: number): this {
    this.lastSet.start = this.code.length;
    this.op(OP.localSet, local);
    this.lastSet.end = this.code.length;
    this.lastSet.local = local;
    return this;
  }

  i32(value: number): this {
    return this.op(OP.i32Const).signed(value);
  }

  i64(value: bigint): this {
    this.op(OP.i64Const);
    let rest = BigInt.asIntN(64, value);
    for (; rest > 0x7fffffffn || rest < -0x80000000n; rest >>= 7n) this.code.push(Number(rest & 0x7fn) | 0x80);
    return this.signed(Number(rest));
  }

  vector(opcode: number): this {
    return this.op(OP.vector, opcode);
  }

  zeroVector(): this {
    return this.i32(0).vector(VECTOR_OP.splatHalves);
  }

  /** A load or store, `offset` past the address on the stack. */
  access(opcode: number, offset: number): this {
    this.code.push(opcode, 0);
    unsigned(offset, this.code);
    return this;
  }

  /** Says which way the next `if` or `br_if` will go. */
  expect(taken: boolean): this {
    this.hints.push([this.code.length, taken]);
    return this;
  }

  begin(opcode: number, label: Label = {}, result: number = NO_RESULT): this {
    this.code.push(opcode, result);
    this.open.push(label);
    return this;
  }

  end(): this {
    this.open.pop();
    return this.op(OP.end);
  }

  isOpen(label: Label): boolean {
    return this.open.includes(label);
  }

  branch(opcode: number, label: Label): this {
    return this.op(opcode, this.depthOf(label));
  }

  /** The last label is the default. */
  branchTable(labels: readonly Label[]): this {
    this.op(OP.brTable, labels.length - 1);
    for (const label of labels) unsigned(this.depthOf(label), this.code);
    return this;
  }

  /** Calls a JavaScript function, or one from another module. */
  call(name: string, signature: Signature, opcode: number = OP.call): this {
    const known = this.imports.get(name) ?? { name, index: this.imports.size, signature };
    this.imports.set(name, known);
    if (!signature.foreign) this.zeroVector();
    return this.op(opcode, known.index);
  }

  /** Its own number follows those of the imports, so two bytes are left for it. */
  callItself(opcode: number): this {
    this.zeroVector().op(opcode);
    this.recursions.push(this.code.push(0, 0) - 2);
    return this;
  }

  /** Calls the function whose place in the table is in a local. */
  callThrough(table: string, place: number, signature: Signature, opcode: number): this {
    this.table = { name: table, signature };
    return this.zeroVector().get(place).op(opcode, TABLE_TYPE).op(0);
  }

  /** Gives a function that takes back everything written after now. */
  checkpoint(): () => void {
    const [length, depth, hints] = [this.code.length, this.open.length, this.hints.length];
    this.lastSet.local = -1;
    return () => {
      this.code.length = length;
      this.open.length = depth;
      this.hints.length = hints;
      this.recursions = this.recursions.filter((at) => at < length);
      this.lastSet.local = -1;
    };
  }

  /** `title` is what profilers call it. */
  finish(title?: string): ModuleImage {
    const { signature, locals, code, hints, table } = this;
    const callees = [...this.imports.values()];
    for (const at of this.recursions) code.splice(at, 2, (callees.length & 0x7f) | 0x80, callees.length >> 7);
    return encodeModule({ title, signature, locals, code, hints, callees, table });
  }

  /** For a function that calls no other. */
  instantiate(memory: WebAssembly.Memory): unknown {
    return instantiate(new WebAssembly.Module(this.finish().bytes), memory);
  }

  private depthOf(label: Label): number {
    return this.open.length - 1 - this.open.lastIndexOf(label);
  }

  private signed(value: number): this {
    let rest = value;
    for (; rest > 63 || rest < -64; rest >>= 7) this.code.push((rest & 0x7f) | 0x80);
    this.code.push(rest & 0x7f);
    return this;
  }
}
