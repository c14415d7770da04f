import type { Flag, Word } from '../../ops/ops.ts';
import { TEMPORARY_COUNT } from '../../state/layout.ts';
import type { State } from '../../state/state.ts';
import { LOADS } from '../../wasm/opcodes.ts';
import type { Local } from '../codegen/specialised.ts';
import { CODE, OPERATION, TEMPORARY, temporary } from './format.ts';

/** `index` is its place. */
interface Operand<T extends Local['type'] = Local['type']> extends Local<T> {
  /** The place holds the value while the count of writes equals this. It may also be ALWAYS or NEVER. */
  valid: number;
  /** The place of the byte that it was loaded from. */
  flagAt?: number;
}
const [ALWAYS, NEVER] = [-1, -2];

export const operandAt = (place: number): Operand<'word'> => ({ type: 'word', index: place, valid: ALWAYS });
export const ZERO = operandAt(temporary(TEMPORARY.zero));

/** Abandons an instruction that needs too many temporaries, or a value that has been overwritten since it was read. */
export class Unassemblable {}

/**
 * Writes the operations of one instruction after another. Unless it is `copying`, it saves operations in two ways: a
 * register is read where it is used, and a result goes straight to its register.
 */
export class OperationWriter {
  /** Where the next operation goes. */
  at = 0;
  private readonly halves: Int32Array;
  private slot = 0;
  private copying = false;
  private used = 0;
  private writes = 0;
  /** The result of the last operation, if there is no other way to the next. */
  private latest: Operand | undefined;

  constructor(private readonly state: State) {
    this.halves = new Int32Array(state.memory.buffer);
  }

  begin(at: number, slot: number, copying: boolean): void {
    this.at = at;
    this.slot = slot;
    this.copying = copying;
    this.used = TEMPORARY.firstFree;
    this.latest = undefined;
  }

  read(place: number): Word {
    const operand: Operand<'word'> = { type: 'word', index: place, valid: this.writes };
    return this.copying ? this.copy(operand) : operand;
  }

  readFlag(place: number): Flag {
    const flag: Operand<'flag'> = this.produce('flag', LOADS[1], ZERO, ZERO, place);
    flag.flagAt = place;
    return flag;
  }

  write(place: number, value: Word): void {
    if (value === this.latest && !this.copying) {
      (value as Operand).valid = NEVER;
      const first = (this.at - OPERATION.size) >> 2;
      this.halves[first] = (this.halves[first] & 0xffff) | (place << (8 * OPERATION.target));
    } else this.emit(CODE.copy, value, ZERO, undefined, place);
    this.wrote();
  }

  /** The last operation may have changed any register. */
  wrote(): void {
    this.writes++;
    this.latest = undefined;
  }

  copy(value: Word | Flag): Local<'word'> {
    return this.produce('word', CODE.copy, value, ZERO);
  }

  /** Gives the place to which a loop goes back. */
  beginLoop(): number {
    if (!this.copying) throw new Unassemblable();
    return this.at;
  }

  /** Gives the operation, which `land` completes. */
  skipUnless(condition: Flag): number {
    let tested = condition;
    if (condition === this.latest && this.latest.flagAt !== undefined && !this.copying) {
      // The flag is tested where it lies, and so need not be loaded.
      this.at -= OPERATION.size;
      this.latest.valid = NEVER;
      tested = { ...operandAt(this.latest.flagAt), type: 'flag' } as Flag;
    }
    this.emit(CODE.unless, tested, ZERO, 0);
    return this.at - OPERATION.size;
  }

  land(skip: number): void {
    this.halves[(skip + OPERATION.argument) >> 2] = this.at - skip;
    this.latest = undefined;
  }

  produce<T extends Local['type']>(
    type: T,
    code: number,
    a: Word | Flag,
    b: Word | Flag,
    argument?: number,
  ): Operand<T> {
    if (this.used === TEMPORARY_COUNT) throw new Unassemblable();
    const result: Operand<T> = { type, index: temporary(this.used++), valid: ALWAYS, flagAt: undefined };
    this.emit(code, a, b, argument, result.index);
    this.latest = result;
    return result;
  }

  emit(code: number, a: Word | Flag, b: Word | Flag, argument?: number, target = 0): void {
    const second = argument !== undefined && needsRoom(b) ? this.copy(b) : b;
    const first = (argument !== undefined || needsRoom(second)) && needsRoom(a) ? this.copy(a) : a;
    const { at, halves } = this;
    halves[at >> 2] = code | (this.slot << (8 * OPERATION.slot)) | (target << (8 * OPERATION.target));
    halves[(at + OPERATION.a) >> 2] = this.placeOf(first) | (this.placeOf(second) << (8 * (OPERATION.b - OPERATION.a)));
    if (argument !== undefined) halves[(at + OPERATION.argument) >> 2] = argument;
    this.at = at + OPERATION.size;
    this.latest = undefined;
  }

  private placeOf(value: Word | Flag): number {
    if (typeof value !== 'object') {
      if (!needsRoom(value)) return ZERO.index;
      this.state.set(this.at + OPERATION.constant, value === true ? 1n : (value as bigint));
      return temporary(TEMPORARY.constant);
    }
    const { index, valid } = value as Operand;
    if (valid !== ALWAYS && valid !== this.writes) throw new Unassemblable();
    return index;
  }
}

/** Whether it is a constant that must be in the operation. */
const needsRoom = (value: Word | Flag): boolean => typeof value !== 'object' && value !== 0n && value !== false;
