/** The variables of one frame, at one moment. */
import { BUNDLE_SIZE } from '../../../engine/architecture.ts';
import type { MachineView } from '../../../engine/view.ts';
import { ReskiError } from '../../../errors.ts';
import { once } from '../../../lazy.ts';
import { arrayOf, type CType, LONG } from '../../../loader/c-types.ts';
import type { DebugInfo } from '../../../loader/dwarf/debug-info.ts';
import { type FrameState, optimisedOut, type Piece, Unavailable } from '../../../loader/dwarf/expression.ts';
import type { Scope, Variable } from '../../../loader/dwarf/scopes.ts';
import { type SourceFrame, sourceFrames } from '../../../loader/source-frames.ts';
import type { SymbolTable } from '../../../loader/symbol-table.ts';
import { alignDown, alignUp, u64 } from '../../../numbers.ts';
import { type CallHistory, presentRegisters, type Registers } from './call-history.ts';
import { argumentPlaces } from './conventions.ts';
import { numberInRegister } from './floats.ts';
import { type Holders, missing, registerName, storageOf } from './pieces.ts';
import { inMemory, integerInBytes, integerOf, readMemory, type Storage, type Value, valueIn } from './values.ts';

const BUNDLE = BigInt(BUNDLE_SIZE);
/** `tp` points to a control block, which the program's own thread-local variables follow. */
const THREAD_BLOCK_BYTES = 16n;
/** The block's first word points to the C library's vector of each image's variables. */
const VECTOR_ENTRY_BYTES = 16n;

export const entryOf = (debug: DebugInfo, scope: Scope): bigint => debug.ipOf(scope.outermost.ranges[0].start);

/** The first instruction after a function's prologue: where its second row of the line table starts. */
export function bodyOf(debug: DebugInfo, scope: Scope): bigint {
  const entry = entryOf(debug, scope);
  const second = debug.rowAfter(entry);
  return second && scope.outermost.covers(debug.pcOf(second.address)) ? second.address : entry;
}

export class Frame {
  /** The arguments that were optimised out, and have been given the values that they were passed. */
  readonly passed = new Set<string>();
  readonly registers = once((): Registers => {
    const { level } = this.place;
    return level === 0 ? presentRegisters(this.view) : this.history.atCall(this.view, level);
  });
  private readonly entryRegisters = once((): Registers => {
    const { level, debug, scope } = this.place;
    if (!debug || !scope) throw optimisedOut();
    return this.history.atEntry(this.view, level, entryOf(debug, scope), scope.outermost.makesTailCalls);
  });

  constructor(
    readonly view: MachineView,
    readonly symbols: SymbolTable,
    readonly place: SourceFrame,
    private readonly history: CallHistory,
  ) {}

  /** The blocks of its function that it is in, innermost first. */
  get scopes(): Scope[] {
    const scopes: Scope[] = [];
    const innermost = this.place.scope;
    for (let scope = innermost; scope; scope = scope === innermost?.function ? undefined : scope.parent)
      scopes.push(scope);
    return scopes;
  }

  /** Its arguments, then its other variables from the innermost block outward. */
  get variables(): Variable[] {
    const all = this.scopes.flatMap((scope) => scope.variables());
    return [...all.filter(({ isParameter }) => isParameter), ...all.filter(({ isParameter }) => !isParameter)];
  }

  /** One of its own variables. */
  local(variable: Variable): Value {
    const { debug, scope, ip, level } = this.place;
    if (!debug || !scope) throw optimisedOut();
    const isArgument = variable.isParameter && !scope.function.isInlined;
    const entry = entryOf(debug, scope);
    if (isArgument && !variable.locator().isList && ip >= entry && (ip === entry || ip < bodyOf(debug, scope))) {
      return this.asPassed(variable, debug, scope);
    }
    const type = this.sized(variable.type(), debug);
    const storage = this.locate(variable, type, debug);
    if (storage) {
      const { isStatic } = variable.locator();
      return valueIn(
        type,
        isStatic ? storage : { ...storage, lifetime: () => this.history.lifetime(this.view, level) },
      );
    }
    if (!isArgument) return valueIn(type, missing());
    const value = this.asPassed(variable, debug, scope);
    if (ip === entry) return value;
    return valueIn(type, {
      read: (offset, length) => {
        const bytes = value.storage.read(offset, length);
        this.passed.add(variable.name);
        return bytes;
      },
    });
  }

  /** A variable that has one place throughout, in any image. */
  global(variable: Variable, debug: DebugInfo): Value {
    return valueIn(variable.type(), this.locate(variable, variable.type(), debug) ?? missing());
  }

  /** A value in this frame's registers. */
  held(type: CType, pieces: readonly Piece[]): Value {
    return valueIn(type, storageOf(pieces, type, this.holders(this.registers)));
  }

  threadAddress(debug: DebugInfo, offset: bigint): bigint {
    const [tp, images] = [this.view.register('r13'), this.symbols.debugInfos()];
    if (tp === 0n) throw new Unavailable('there is no thread pointer yet');
    if (debug === images[0])
      return u64(tp + alignUp(THREAD_BLOCK_BYTES, BigInt(debug.threadBlock()?.alignment ?? 1)) + offset);
    const word = (address: bigint): bigint => integerInBytes(readMemory(this.view, u64(address), 8));
    const module = images.filter((each) => each.threadBlock()).indexOf(debug) + 1;
    const block = word(word(tp) + BigInt(module) * VECTOR_ENTRY_BYTES);
    if (block === 0n || block === u64(-1n)) throw new Unavailable('not yet allocated for this thread');
    return u64(block + offset);
  }

  /** A location list has entries of their own for the time that a call lasts, at the end of its bundle. */
  private pc(debug: DebugInfo): bigint {
    const pc = debug.pcOf(this.place.ip);
    return this.place.level === 0 ? pc : alignDown(pc, BUNDLE) + BUNDLE - 1n;
  }

  private holders(registers: () => Registers): Holders {
    return { registers, memory: (address) => inMemory(this.view, address) };
  }

  private locate({ locator }: Pick<Variable, 'locator'>, type: CType, debug: DebugInfo): Storage | undefined {
    try {
      const pc = this.pc(debug);
      const pieces = locator().locate(pc, this.state(debug, pc, this.registers, presentRegisters(this.view).read));
      return pieces && storageOf(pieces, type, this.holders(this.registers));
    } catch (error) {
      if (error instanceof Unavailable) return missing(error.reason);
      throw error;
    }
  }

  /** A clone that the compiler made of a function has arguments of its own, so only its debug information can tell. */
  private asPassed(variable: Variable, debug: DebugInfo, scope: Scope): Value {
    const [type, entry] = [variable.type(), entryOf(debug, scope)];
    const storage = once((): Storage => {
      const registers = this.entryRegisters();
      const state = this.state(debug, debug.pcOf(entry), () => registers, registers.read);
      const parameters = scope.outermost.variables().filter(({ isParameter }) => isParameter);
      const byConvention = (): Piece[] | undefined =>
        this.symbols.at(entry)?.symbol.name.includes('.')
          ? undefined
          : argumentPlaces(
              parameters.map((each) => each.type()),
              registers.get('r12'),
            )[parameters.indexOf(variable)];
      const listed = variable.locator().isList ? variable.locator().locate(debug.pcOf(entry), state) : undefined;
      const pieces = listed ?? byConvention();
      const memory = (address: bigint): Storage => ({
        read: (offset, length) => registers.read(address + BigInt(offset), length),
      });
      const holders =
        registers.moment === undefined ? this.holders(() => registers) : { registers: () => registers, memory };
      return pieces?.length ? storageOf(pieces, type, holders) : missing();
    });
    const now = this.place.level === 0 && this.place.ip === entry;
    return valueIn(type, now ? storage() : { read: (offset, length) => storage().read(offset, length) });
  }

  private state(
    debug: DebugInfo,
    pc: bigint,
    registers: () => Registers,
    read: FrameState['read'],
    based = false,
  ): FrameState {
    const { scope } = this.place;
    return {
      bias: debug.bias,
      read,
      register: (number) => u64(registers().get(registerName(number))),
      floatRegister: (number) => numberInRegister(registers().get(registerName(number))),
      threadAddress: (offset) => this.threadAddress(debug, offset),
      removedArgument: (offset) => this.removedArgument(offset),
      frameBase: () => {
        if (based) throw new ReskiError('damaged DWARF: a frame base rests on itself');
        const state = this.state(debug, pc, registers, read, true);
        const [base] = scope?.outermost.frameBase().locate(pc, state) ?? [];
        if (base?.kind === 'register') return state.register(base.number);
        if (base?.kind !== 'memory') throw optimisedOut();
        return base.address;
      },
      atEntry: () => {
        const entry = this.entryRegisters();
        return this.state(debug, scope?.outermost.ranges[0].start ?? pc, () => entry, entry.read, based);
      },
    };
  }

  private removedArgument(parameter: number): bigint {
    const { view, symbols, history } = this;
    const level = this.place.level + 1;
    const [place] = sourceFrames(symbols, view.callStack(level + 1).slice(level));
    if (!place?.debug) throw optimisedOut();
    const locator = place.scope?.argumentOfCall(alignDown(place.debug.pcOf(place.ip), BUNDLE) + BUNDLE, parameter);
    const caller = new Frame(view, symbols, { ...place, level }, history);
    const storage = locator && caller.locate({ locator: () => locator }, LONG, place.debug);
    return integerOf(valueIn(LONG, storage ?? missing()));
  }

  /** Gives each array of variable length the length that it has in this frame, if that is known. */
  private sized(type: CType, debug: DebugInfo): CType {
    if (type.kind !== 'array') return type;
    const [{ lastIndex }, element] = [type, this.sized(type.element, debug)];
    if (!lastIndex) return element === type.element ? type : arrayOf(element, type.length);
    try {
      const last = integerOf(valueIn(LONG, this.locate({ locator: () => lastIndex }, LONG, debug) ?? missing()));
      return arrayOf(element, Math.max(0, Number(last) + 1));
    } catch (error) {
      if (error instanceof ReskiError) return arrayOf(element);
      throw error;
    }
  }
}
