import { u64 } from '../../../numbers.ts';
import { FRAME_SIZES } from '../../ops/frame.ts';
import { BASELINE, BASELINE_OFF, BASELINE_SIZE, JUMP_ENTRY, NO_TAG } from '../../state/layout.ts';
import type { State } from '../../state/state.ts';
import type { Watch } from '../../state/watch.ts';
import type { Code } from '../code/code.ts';
import { type Profile, timed } from '../code/profile.ts';
import type { Bits } from '../codegen/knowledge.ts';
import type { Linker } from '../codegen/linker.ts';
import { jumpSlot, regionIn, siteIn, stoppedAt } from '../codegen/links.ts';
import { type CompiledRoutine, IMPORT, type Runtime } from '../codegen/runtime.ts';
import { Assembler } from './assembler.ts';
import { EXECUTOR, emitExecutor, emitInvoker, emitTimed, INVOKERS } from './executor.ts';
import { HEADER, SITE } from './format.ts';

/** No bundle's baseline code is longer. */
const MAX_BUNDLE_BYTES = 1 << 17;
/** Coming in from JavaScript, as after each switch of process, costs at least as much as this many arrivals. */
const MISS_COST_ARRIVALS = 8;
const RENAMING = u64(~FRAME_SIZES);

/** The parts of CFM that have been the same at each arrival. For any other frame, the code stops and is made again. */
function frameSeen({ frameSizes = -1, rotated }: Code): Bits {
  if (frameSizes < 0) return { mask: rotated ? 0n : RENAMING, value: 0n };
  return { mask: rotated ? FRAME_SIZES : RENAMING | FRAME_SIZES, value: BigInt(frameSizes) };
}

/** Keeps the baseline code of bundles that are not yet hot. */
export class Baseline {
  /** Baseline code does not know which registers it writes, so it cannot run while any is watched. */
  usable = true;
  /** The bundles, in the order in which they were assembled. */
  private readonly assemblies: { code: Code; place: number }[] = [];
  private readonly assemblers = new Map<number, Assembler>();
  private readonly invokers = new WebAssembly.Table({ element: 'anyfunc', initial: 1 });
  private readonly numbers = new Map<string, number>();
  private breakpoints: Watch['addresses'];
  private end = BASELINE;

  /** Set before anything has run, to have its time counted. */
  profile: Profile | undefined;

  /** A bundle is hot after `arrivals`. */
  constructor(
    private readonly state: State,
    private readonly runtime: Runtime,
    private readonly linker: Linker,
    private readonly arrivals: number,
  ) {
    linker.define(INVOKERS, this.invokers);
  }

  /** Makes the bundle's baseline code if there is none. `missed` says that translated code did not find it. */
  placeOf(code: Code, mode: number, missed: boolean): number {
    let found = code.baseline;
    while (found && found.mode !== mode) found = found.other;
    if (!found) return timed(this.profile, 'assembling', () => this.assemble(code, mode));
    const [{ view }, counter] = [this.state, found.place + HEADER.arrivals];
    if (missed) view.setInt32(counter, Math.max(1, view.getInt32(counter, true) - MISS_COST_ARRIVALS), true);
    return found.place;
  }

  forget(code: Code): void {
    if (!code.baseline) return;
    code.baseline = undefined;
    this.state.set(jumpSlot(code.address) + JUMP_ENTRY.tag, NO_TAG);
  }

  /** Bundles that already have baseline code know nothing of its breakpoints. */
  setWatch({ addresses, cells, position }: Watch): void {
    this.breakpoints = addresses;
    this.usable = !cells?.size && position === undefined;
    this.state.set(BASELINE_OFF, this.usable ? 0n : 1n);
  }

  /** Gives the bundle that it has stopped in, and the slot if that is one for the interpreter. */
  stopped(outcome: number, fuel: number): { code: Code; slot?: number } {
    const { code, place } = this.assemblies[regionIn(outcome) - EXECUTOR];
    const site = siteIn(outcome);
    if (site >= SITE.entry)
      this.profile?.left(site === SITE.hot ? 'a bundle became hot' : fuel < 0 ? 'out of fuel' : 'another frame');
    if (site === SITE.hot) {
      code.heat = Infinity;
      this.state.view.setInt32(place + HEADER.arrivals, this.arrivals, true);
    } else if (site !== SITE.entry) {
      this.profile?.left('baseline code', code.instructions[site]);
      return { code, slot: site };
    } else if (fuel >= 0 && this.usable) this.forget(code);
    return { code };
  }

  private assemble(code: Code, mode: number): number {
    if (this.end + MAX_BUNDLE_BYTES > BASELINE + BASELINE_SIZE) {
      for (const each of this.assemblies.splice(0)) this.forget(each.code);
      this.end = BASELINE;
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
    code.baseline = { mode, place, other: code.baseline };
    this.assemblies.push({ code, place });
    return place;
  }

  private assembler(mode: number): Assembler {
    const { assemblers, runtime, state } = this;
    if (assemblers.size === 0) this.installExecutor(mode);
    const assembler = assemblers.get(mode) ?? new Assembler(runtime, mode, state, (routine) => this.numberOf(routine));
    assemblers.set(mode, assembler);
    return assembler;
  }

  private installExecutor(mode: number): void {
    const { linker, profile } = this;
    linker.images.set('executor', emitExecutor(this.runtime, mode).finish());
    if (profile) {
      linker.define('clock', (fuel: number) => profile.crossBaseline(fuel));
      linker.images.set('timed executor', emitTimed('executor', 'clock').finish());
    }
    const regions = linker.resolve(IMPORT.regions) as WebAssembly.Table;
    regions.set(EXECUTOR, linker.resolve(profile ? 'timed executor' : 'executor'));
  }

  private numberOf(routine: CompiledRoutine): number {
    const { numbers, invokers, state } = this;
    let number = numbers.get(routine.name);
    if (number === undefined) {
      number = numbers.size;
      numbers.set(routine.name, number);
      if (number === invokers.length) invokers.grow(number);
      invokers.set(number, this.linker.instantiate(emitInvoker(routine, state.tracking).finish()));
    }
    return number;
  }
}
