import { u64 } from '../../../numbers.ts';
import { FRAME_SIZES } from '../../ops/frame.ts';
import { JUMP_ENTRY, MICROCODE, MICROCODE_OFF, MICROCODE_SIZE, NO_TAG } from '../../state/layout.ts';
import type { State } from '../../state/state.ts';
import type { Watch } from '../../state/watch.ts';
import type { Code } from '../code/code.ts';
import type { Bits } from '../codegen/knowledge.ts';
import { jumpSlot, regionIn, siteIn, stoppedAt } from '../codegen/links.ts';
import type { CompiledRoutine, Runtime } from '../codegen/runtime.ts';
import { Assembler } from './assembler.ts';
import { EXECUTOR, emitExecutor, emitInvoker } from './executor.ts';
import { HEADER, SITE } from './format.ts';

/** No bundle's microcode is longer. */
const MAX_BUNDLE = 1 << 17;
/** Coming in from JavaScript, as after each switch of process, costs at least as much as this many arrivals. */
const MISS_ARRIVALS = 8;
const RENAMING = u64(~FRAME_SIZES);

/** One bundle's microcode, for one mode. */
export interface Assembly {
  readonly code: Code;
  readonly mode: number;
  readonly place: number;
  /** Its microcode for another mode. */
  readonly other: Assembly | undefined;
}

/** All that has been the same each time. Microcode stops for any other frame, and is made again. */
function frameSeen({ frameSizes = -1, rotated }: Code): Bits {
  if (frameSizes < 0) return { mask: rotated ? 0n : RENAMING, value: 0n };
  return { mask: rotated ? FRAME_SIZES : RENAMING | FRAME_SIZES, value: BigInt(frameSizes) };
}

/** Keeps the microcode of bundles that are not yet hot. */
export class Microcode {
  /** Microcode does not know which registers it writes, so it cannot run while any is watched. */
  usable = true;
  private readonly assemblies: Assembly[] = [];
  private readonly assemblers = new Map<number, Assembler>();
  private readonly invokers = new WebAssembly.Table({ element: 'anyfunc', initial: 1 });
  private readonly numbers = new Map<CompiledRoutine, number>();
  private breakpoints: Watch['addresses'];
  private end = MICROCODE;

  /** `arrivals` make a bundle hot. */
  constructor(
    private readonly state: State,
    private readonly runtime: Runtime,
    private readonly regions: WebAssembly.Table,
    private readonly arrivals: number,
  ) {}

  /** Makes the bundle's microcode if there is none. `missed` says that translated code did not find it. */
  placeOf(code: Code, mode: number, missed: boolean): number {
    let found = code.microcode;
    while (found && found.mode !== mode) found = found.other;
    if (!found) return this.assemble(code, mode);
    const [{ view }, counter] = [this.state, found.place + HEADER.arrivals];
    if (missed) view.setInt32(counter, Math.max(1, view.getInt32(counter, true) - MISS_ARRIVALS), true);
    return found.place;
  }

  forget(code: Code): void {
    if (!code.microcode) return;
    code.microcode = undefined;
    this.state.set(jumpSlot(code.address) + JUMP_ENTRY.tag, NO_TAG);
  }

  /** Bundles that already have microcode know nothing of its breakpoints. */
  setWatch({ addresses, cells, position }: Watch): void {
    this.breakpoints = addresses;
    this.usable = !cells?.size && position === undefined;
    this.state.set(MICROCODE_OFF, this.usable ? 0n : 1n);
  }

  /** Gives the bundle that it has stopped in, and the slot if that is one for the interpreter. */
  stopped(outcome: number, fuel: number): { code: Code; slot?: number } {
    const { code, place } = this.assemblies[regionIn(outcome) - EXECUTOR];
    const site = siteIn(outcome);
    if (site === SITE.hot) {
      code.heat = Infinity;
      this.state.view.setInt32(place + HEADER.arrivals, this.arrivals, true);
    } else if (site !== SITE.entry) return { code, slot: site };
    else if (fuel >= 0 && this.usable) this.forget(code);
    return { code };
  }

  private assemble(code: Code, mode: number): number {
    if (this.end + MAX_BUNDLE > MICROCODE + MICROCODE_SIZE) {
      for (const each of this.assemblies.splice(0)) this.forget(each.code);
      this.end = MICROCODE;
    }
    const { state, end: place } = this;
    code.noteFrame(state);
    const frame = frameSeen(code);
    this.end = this.assembler(mode).assemble(code, place + HEADER.size, frame, this.breakpoints);
    state.set(place + HEADER.address, code.address);
    state.set(place + HEADER.frameMask, frame.mask);
    state.set(place + HEADER.outcome, stoppedAt(EXECUTOR + this.assemblies.length, 0));
    state.view.setInt32(place + HEADER.frame, Number(frame.value), true);
    state.view.setInt32(place + HEADER.arrivals, this.arrivals, true);
    code.microcode = { code, mode, place, other: code.microcode };
    this.assemblies.push(code.microcode);
    return place;
  }

  private assembler(mode: number): Assembler {
    const { assemblers, runtime, state } = this;
    if (assemblers.size === 0) {
      this.regions.set(EXECUTOR, emitExecutor(runtime, mode, this.invokers).instantiate(state.memory));
    }
    const assembler = assemblers.get(mode) ?? new Assembler(runtime, mode, state, (routine) => this.numberOf(routine));
    assemblers.set(mode, assembler);
    return assembler;
  }

  private numberOf(routine: CompiledRoutine): number {
    const { numbers, invokers, state } = this;
    let number = numbers.get(routine);
    if (number === undefined) {
      number = numbers.size;
      numbers.set(routine, number);
      if (number === invokers.length) invokers.grow(number);
      invokers.set(number, emitInvoker(routine, state.tracking).instantiate(state.memory));
    }
    return number;
  }
}
