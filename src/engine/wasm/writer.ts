/** The WebAssembly binary format, as far as the translator uses it. */

/** All that 32-bit addresses reach, in pages of 64 KiB. */
export const MAX_WASM_PAGES = 65536;

export const I32 = 0x7f;
export const I64 = 0x7e;
export type ValueType = typeof I32 | typeof I64;
const V128 = 0x7b;
const NO_RESULT = 0x40;
/** A module's types are its function's, that of what it calls through a table, and those of its imports. */
const TABLE_TYPE = 1;

export const OP = {
  unreachable: 0x00,
  block: 0x02,
  loop: 0x03,
  if: 0x04,
  else: 0x05,
  end: 0x0b,
  br: 0x0c,
  brIf: 0x0d,
  brTable: 0x0e,
  return: 0x0f,
  call: 0x10,
  callIndirect: 0x11,
  returnCall: 0x12,
  returnCallIndirect: 0x13,
  select: 0x1b,
  localGet: 0x20,
  localSet: 0x21,
  localTee: 0x22,
  i32Load: 0x28,
  i64Load: 0x29,
  i32Load8: 0x2d,
  i32Load16S: 0x2e,
  i64Load8: 0x31,
  i64Load16: 0x33,
  i64Load32: 0x35,
  i32Store: 0x36,
  i64Store: 0x37,
  i32Store8: 0x3a,
  i64Store8: 0x3c,
  i64Store16: 0x3d,
  i64Store32: 0x3e,
  i32Const: 0x41,
  i64Const: 0x42,
  i32Eqz: 0x45,
  i32Eq: 0x46,
  i32LtS: 0x48,
  i64Eq: 0x51,
  i64Ne: 0x52,
  i64LtS: 0x53,
  i64LtU: 0x54,
  i32Add: 0x6a,
  i32Sub: 0x6b,
  i32Mul: 0x6c,
  i32And: 0x71,
  i32Or: 0x72,
  i32Xor: 0x73,
  i32Shl: 0x74,
  i32ShrS: 0x75,
  i32ShrU: 0x76,
  i64Clz: 0x79,
  i64Ctz: 0x7a,
  i64Popcnt: 0x7b,
  i64Add: 0x7c,
  i64Sub: 0x7d,
  i64Mul: 0x7e,
  i64DivU: 0x80,
  i64And: 0x83,
  i64Or: 0x84,
  i64Xor: 0x85,
  i64Shl: 0x86,
  i64ShrS: 0x87,
  i64ShrU: 0x88,
  i32Wrap: 0xa7,
  i64ExtendS: 0xac,
  i64ExtendU: 0xad,
  vector: 0xfd,
} as const;

/** Of a word, by size in bytes. */
export const LOADS = { 1: OP.i64Load8, 2: OP.i64Load16, 4: OP.i64Load32, 8: OP.i64Load } as const;
export const STORES = { 1: OP.i64Store8, 2: OP.i64Store16, 4: OP.i64Store32, 8: OP.i64Store } as const;

/** These follow `OP.vector`. A half is a 16-bit lane. */
export const VECTOR_OP = {
  load: 0x00,
  store: 0x0b,
  splatHalves: 0x10,
  or: 0x50,
  anySet: 0x53,
  narrowHalves: 0x66,
  shiftHalvesRight: 0x8d,
  multiplyHalves: 0x95,
} as const;

export interface Signature {
  readonly parameters: readonly ValueType[];
  readonly results: readonly ValueType[];
  /**
   * Whether JavaScript is at one end of the call. Any other function gets a last parameter that JavaScript cannot pass,
   * a vector. Without it, V8 compiles an adapter for each import of each module, in case the import is JavaScript.
   */
  readonly foreign?: boolean;
}

const parametersOf = ({ parameters, foreign }: Signature): readonly number[] =>
  foreign ? parameters : [...parameters, V128];

function unsigned(value: number, out: number[] = []): number[] {
  let rest = value;
  for (; rest > 0x7f; rest >>>= 7) out.push((rest & 0x7f) | 0x80);
  out.push(rest);
  return out;
}

const vector = (items: readonly (readonly number[])[]): number[] => unsigned(items.length).concat(...items);
const name = (text: string): number[] => [text.length, ...Buffer.from(text)];
const section = (id: number, content: number[]): number[] => [id, ...unsigned(content.length), ...content];

/** Something to branch to. */
export type Label = object;

/** Writes one function, and makes a module of it. */
export class FunctionWriter {
  private readonly code: number[] = [];
  private readonly firstLocal: number;
  private readonly locals: ValueType[] = [];
  private readonly hints: [offset: number, taken: boolean][] = [];
  private recursions: number[] = [];
  private readonly open: Label[] = [];
  private readonly imports = new Map<unknown, { index: number; signature: Signature }>();
  /** Where the last `local.set` starts and ends, so that a `local.get` straight after can make it a `local.tee`. */
  private lastSet = { start: -1, end: -1, local: -1 };
  private table: { table: WebAssembly.Table; signature: Signature } | undefined;

  /** The results may be changed until it is instantiated. */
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
  call(callee: unknown, signature: Signature, opcode: number = OP.call): this {
    const known = this.imports.get(callee) ?? { index: this.imports.size, signature };
    this.imports.set(callee, known);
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
  callThrough(table: WebAssembly.Table, place: number, signature: Signature, opcode: number): this {
    this.table = { table, signature };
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

  instantiate(memory: WebAssembly.Memory): unknown {
    const callees = [...this.imports];
    for (const at of this.recursions) this.code.splice(at, 2, (callees.length & 0x7f) | 0x80, callees.length >> 7);
    const types = [this.signature, (this.table ?? this).signature, ...callees.map(([, { signature }]) => signature)];
    const [FUNCTION, TABLE, MEMORY, FUNCREF, SHARED] = [0, 1, 2, 0x70, 3];
    const imported = (field: string, ...description: number[]): number[] => [
      ...name('e'),
      ...name(field),
      ...description,
    ];
    const locals = vector(this.locals.map((type) => [1, type]));
    const hints = vector(this.hints.map(([offset, taken]) => [...unsigned(locals.length + offset), 1, Number(taken)]));
    const head = [
      ...[0, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
      ...section(
        1,
        vector(types.map((t) => [0x60, parametersOf(t).length, ...parametersOf(t), t.results.length, ...t.results])),
      ),
      ...section(
        2,
        vector([
          imported('memory', MEMORY, SHARED, 1, ...unsigned(MAX_WASM_PAGES)),
          ...(this.table ? [imported('table', TABLE, FUNCREF, 0, 1)] : []),
          ...callees.map((_, n) => imported(`${n}`, FUNCTION, ...unsigned(TABLE_TYPE + 1 + n))),
        ]),
      ),
      ...section(3, vector([[0]])),
      ...section(7, vector([[...name('run'), FUNCTION, ...unsigned(callees.length)]])),
      ...section(0, [...name('metadata.code.branch_hint'), 1, ...unsigned(callees.length), ...hints]),
    ];
    const bodyLength = locals.length + this.code.length + 1;
    const body = [1, ...unsigned(bodyLength)];
    const start = [...head, 10, ...unsigned(body.length + bodyLength), ...body, ...locals];
    const bytes = new Uint8Array(start.length + this.code.length + 1);
    bytes.set(start);
    bytes.set(this.code, start.length);
    bytes[bytes.length - 1] = OP.end;
    const e = { memory, table: this.table?.table, ...callees.map(([callee]) => callee) };
    return new WebAssembly.Instance(new WebAssembly.Module(bytes), { e }).exports.run;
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
