/** Interprets EFI byte code. Like IA-64 code, an instruction does all that can fault before it changes a register. */
import { alignDown, hex, u64 } from '../../../numbers.ts';
import {
  type Arithmetic,
  type ByteCode,
  decodeByteCode,
  MAX_BYTE_CODE_LENGTH,
  NATURAL_SIZE,
  type Operand,
  type Relation,
} from '../../isa/byte-code/decoder.ts';
import {
  BYTE_CODE_FRAME,
  BYTE_CODE_REGISTERS,
  BYTE_CODE_VERSION,
  CALL_FRAME_BYTES,
  CALL_SITE_MARK,
  CREATE_THUNK,
  GATES,
} from '../../isa/byte-code/frame.ts';
import { decodeBundle } from '../../isa/decoder.ts';
import { encodeBundle } from '../../isa/encoder.ts';
import { Fault } from '../../isa/fault.ts';
import { BUNDLE_SIZE, type Form, type Instruction, type Size } from '../../isa/instruction.ts';
import type { Memory } from '../../memory/memory.ts';
import { pageOffset } from '../../memory/pages.ts';
import { popCall, pushCall } from '../../semantics/call-stack.ts';
import { execute, semanticsOf } from '../../semantics/index.ts';
import { BYTE_CODE, brCell, CALL_DEPTH, PAGE_SIZE } from '../../state/layout.ts';
import type { Evaluator } from './evaluator.ts';

const [SP, R7] = [BYTE_CODE_REGISTERS[0], BYTE_CODE_REGISTERS[7]];
const GP = 1;
const WORD = BigInt(NATURAL_SIZE);
const FLAGS = { condition: 1n, all: 3n } as const;
const GET_VERSION = 1;
/** A debugger's breakpoint, a system call of which none is defined, and the compiler's version. */
const IGNORED_BREAKS = [3, 4, 6];

const REGISTER_ARGUMENTS = BYTE_CODE_FRAME.end - BYTE_CODE_FRAME.firstOutput;
/** Byte code does not say how many arguments it passes to native code, so this many are. */
const NATIVE_ARGUMENTS = 24;
/** Native code may use this much above its stack pointer, which is also aligned to it. Further arguments follow. */
const SCRATCH_BYTES = 16n;

const FORM: Form = { name: 'bytecode', completers: [], format: '' };

const exception = (what: string): Fault => new Fault('byteCode', { what });

function divisor(value: bigint): bigint {
  if (value === 0n) throw exception('divide by zero');
  return value;
}

const shiftCount = (value: bigint): bigint => (value < 0n || value > 64n ? 64n : value);

const SIGNED: readonly (Arithmetic | Relation)[] = ['DIV', 'MOD', 'ASHR', 'lte', 'gte'];

const OPERATORS: Record<Arithmetic, (a: bigint, b: bigint) => bigint> = {
  NOT: (_, b) => ~b,
  NEG: (_, b) => -b,
  ADD: (a, b) => a + b,
  SUB: (a, b) => a - b,
  MUL: (a, b) => a * b,
  MULU: (a, b) => a * b,
  DIV: (a, b) => a / divisor(b),
  DIVU: (a, b) => a / divisor(b),
  MOD: (a, b) => a % divisor(b),
  MODU: (a, b) => a % divisor(b),
  AND: (a, b) => a & b,
  OR: (a, b) => a | b,
  XOR: (a, b) => a ^ b,
  SHL: (a, b) => a << shiftCount(b),
  SHR: (a, b) => a >> shiftCount(b),
  ASHR: (a, b) => a >> shiftCount(b),
  EXTNDB: (_, b) => BigInt.asIntN(8, b),
  EXTNDW: (_, b) => BigInt.asIntN(16, b),
  EXTNDD: (_, b) => BigInt.asIntN(32, b),
};

const RELATIONS: Record<Relation, (a: bigint, b: bigint) => boolean> = {
  eq: (a, b) => a === b,
  lte: (a, b) => a <= b,
  gte: (a, b) => a >= b,
  ulte: (a, b) => a <= b,
  ugte: (a, b) => a >= b,
};

function aligned(target: bigint): bigint {
  if (target & 1n) throw exception(`alignment check: the target is ${hex(target)}`);
  return target;
}

/** Throws the Fault of a fetch from where there is no memory. */
export function fetchByteCode(memory: Memory, address: bigint): ByteCode {
  const inPage = PAGE_SIZE - pageOffset(address);
  const cut = inPage < MAX_BYTE_CODE_LENGTH && memory.refusal(address, MAX_BYTE_CODE_LENGTH, 'execute');
  return decodeByteCode(memory.read(address, cut ? inPage : MAX_BYTE_CODE_LENGTH, 'execute'), address);
}

export class ByteCodeInterpreter {
  /** What the current `run` has decoded, and the addresses that it lies between. */
  private readonly decoded = new Map<bigint, ByteCode>();
  private span = { start: 0n, end: 0n };
  /** A `br.call` through b6, and a `nop`. */
  private readonly native = decodeBundle(encodeBundle('BBB;', [['br.call', { b1: 0, b2: 6 }], ['nop'], ['nop']]), 0n);
  private readonly callSemantics = semanticsOf(this.native.instructions[0].form);

  constructor(
    private readonly cpu: Evaluator,
    private readonly memory: Memory,
  ) {}

  /** Byte code in the shape of an IA-64 instruction that has no operands. */
  instructionAt(address: bigint, byteCode = fetchByteCode(this.memory, address)): Instruction {
    return { ...this.native.instructions[1], form: FORM, address, slot: 0, byteCode };
  }

  /** Runs to a moment, a breakpoint or native code; or else gives the instruction that touched something watched. */
  run(limit: number): Instruction | 'breakpoint' | 'limit' {
    const { cpu } = this;
    const start = cpu.moment;
    this.decoded.clear();
    while (cpu.moment < limit && cpu.get(BYTE_CODE) !== 0n) {
      const address = cpu.bundle;
      if (cpu.moment !== start && cpu.watch?.addresses?.has(address)) return 'breakpoint';
      const code = this.decoded.get(address) ?? this.fetch(address);
      const next = u64(address + BigInt(code.length));
      cpu.branch = this.execute(code, next);
      cpu.bundle = cpu.branch ?? next;
      cpu.moment++;
      if (cpu.touches.length > 0) return this.instructionAt(address, code);
    }
    return 'limit';
  }

  private fetch(address: bigint): ByteCode {
    const code = fetchByteCode(this.memory, address);
    const end = address + BigInt(code.length);
    if (this.decoded.size === 0) this.span = { start: address, end };
    else if (address < this.span.start) this.span.start = address;
    else if (end > this.span.end) this.span.end = end;
    this.decoded.set(address, code);
    return code;
  }

  /** Gives the target, if it branches. */
  private execute(code: ByteCode, next: bigint): bigint | undefined {
    const { cpu } = this;
    switch (code.kind) {
      case 'move':
        this.write(code.first, code.size, this.read(code.second, code.size));
        return undefined;
      case 'arithmetic':
        this.write(code.first, code.size, OPERATORS[code.operator](...this.pair(code, code.operator)));
        return undefined;
      case 'compare': {
        const holds = RELATIONS[code.relation](...this.pair(code, code.relation));
        this.set(BYTE_CODE_FRAME.flags, (this.flags & ~FLAGS.condition) | (holds ? FLAGS.condition : 0n));
        return undefined;
      }
      case 'push':
        this.push(this.read(code.first, code.size), code.size, BigInt(code.size));
        return undefined;
      case 'pop':
        this.pop(code.first, code.size);
        return undefined;
      case 'jump':
        if (code.condition === !(this.flags & FLAGS.condition)) return undefined;
        return aligned(u64(this.read(code.target, NATURAL_SIZE) + (code.relative ? next : 0n)));
      case 'call': {
        const target = u64(this.read(code.target, NATURAL_SIZE) + (code.relative ? next : 0n));
        return code.native ? this.callDescriptor(code.address, target, next) : this.call(code.address, target, next);
      }
      case 'return':
        return this.return();
      case 'loadFlags':
        this.set(BYTE_CODE_FRAME.flags, this.read(code.first, 8) & FLAGS.all);
        return undefined;
      case 'storeFlags':
      case 'storeIp':
        this.write(code.first, 8, code.kind === 'storeIp' ? next : this.flags);
        return undefined;
      case 'break':
        if (code.code === GET_VERSION) cpu.setGr(R7, BYTE_CODE_VERSION, false);
        else if (code.code === CREATE_THUNK) throw new Fault('break', { code: BigInt(code.code) });
        else if (!IGNORED_BREAKS.includes(code.code)) throw exception(`bad break ${code.code}`);
        return undefined;
      case 'invalid':
        throw exception(code.reason);
    }
  }

  private get flags(): bigint {
    return this.cpu.gr(BYTE_CODE_FRAME.flags);
  }

  private set(register: number, value: bigint): void {
    this.cpu.setGr(register, u64(value), false);
  }

  private sum({ register, offset }: Operand): bigint {
    const base = register === undefined ? 0n : this.cpu.gr(BYTE_CODE_REGISTERS[register]);
    return offset === 0n ? base : u64(base + offset);
  }

  private store(address: bigint, size: Size, value: bigint): void {
    this.cpu.store(address, size, value);
    if (address < this.span.end && address + BigInt(size) > this.span.start) this.decoded.clear();
  }

  private read(operand: Operand, size: Size): bigint {
    return operand.indirect ? this.cpu.load(this.sum(operand), size) : BigInt.asUintN(8 * size, this.sum(operand));
  }

  /** The rest of a register is cleared. */
  private write(operand: Operand, size: Size, value: bigint): void {
    const cut = BigInt.asUintN(8 * size, value);
    if (operand.indirect) this.store(this.sum(operand), size, cut);
    else this.set(BYTE_CODE_REGISTERS[operand.register ?? 0], cut);
  }

  private pair(
    { first, second, size }: Extract<ByteCode, { second: Operand }>,
    use: Arithmetic | Relation,
  ): [bigint, bigint] {
    const [b, a] = [this.read(second, size), this.read(first, size)];
    return SIGNED.includes(use) ? [BigInt.asIntN(8 * size, a), BigInt.asIntN(8 * size, b)] : [a, b];
  }

  private push(value: bigint, size: Size, room: bigint): void {
    const top = u64(this.cpu.gr(SP) - room);
    this.store(top, size, value);
    this.set(SP, top);
  }

  /** An operand that names R0 sees it after the pop. A register gets the value with its sign extended. */
  private pop(operand: Operand, size: Size): void {
    const top = this.cpu.gr(SP);
    const value = this.cpu.load(top, size);
    if (operand.indirect) this.store(u64(this.sum(operand) + BigInt(operand.register === 0 ? size : 0)), size, value);
    this.set(SP, top + BigInt(size));
    if (!operand.indirect) this.write(operand, 8, BigInt.asIntN(8 * size, value) + operand.offset);
  }

  private call(site: bigint, target: bigint, next: bigint): bigint {
    aligned(target);
    this.push(next, 8, CALL_FRAME_BYTES);
    pushCall(this.cpu, site + CALL_SITE_MARK);
    return target;
  }

  private return(): bigint {
    const { cpu } = this;
    const target = aligned(cpu.load(cpu.gr(SP), 8));
    this.set(SP, cpu.gr(SP) + CALL_FRAME_BYTES);
    if (target === cpu.get(BYTE_CODE) + GATES.leave) cpu.set(BYTE_CODE, 0n);
    else if (cpu.get(CALL_DEPTH) > 0n) popCall(cpu);
    return target;
  }

  /** CALLEX. A thunk's byte code is called directly; native code gets its arguments as IA-64's convention has them. */
  private callDescriptor(site: bigint, descriptor: bigint, next: bigint): bigint {
    const { cpu } = this;
    const [gates, top] = [cpu.get(BYTE_CODE), cpu.gr(SP)];
    const [code, gp] = [cpu.load(descriptor, 8), cpu.load(u64(descriptor + WORD), 8)];
    if (code === gates + GATES.enter) return this.call(site, gp, next);

    const args = Array.from({ length: NATIVE_ARGUMENTS }, (_, n) => cpu.load(u64(top + BigInt(n) * WORD), 8));
    const inMemory = args.splice(REGISTER_ARGUMENTS);
    const first = alignDown(u64(top - BigInt(inMemory.length) * WORD), SCRATCH_BYTES);
    for (const [n, value] of inMemory.entries()) this.store(u64(first + BigInt(n) * WORD), 8, value);
    for (const [n, value] of args.entries()) this.set(BYTE_CODE_FRAME.firstOutput + n, value);
    this.set(BYTE_CODE_FRAME.savedStack, top);
    this.set(BYTE_CODE_FRAME.savedIp, next);
    this.set(SP, first - SCRATCH_BYTES);
    this.set(GP, gp);
    cpu.set(brCell(6), code);
    // `br.call` puts the address of the next bundle on the call stack.
    const address = u64(site + CALL_SITE_MARK - BigInt(BUNDLE_SIZE));
    execute(cpu, { ...this.native.instructions[0], address }, this.callSemantics);
    cpu.set(brCell(0), gates + GATES.resume);
    cpu.set(BYTE_CODE, 0n);
    return cpu.branch as bigint;
  }
}
