import { u64 } from '../../../numbers.ts';
import { BUNDLE_SIZE, ipOf, SLOTS } from '../../isa/instruction.ts';
import { FRAME_SIZES } from '../../ops/frame.ts';
import { BASELINE, BASELINE_OFF, BASELINE_SIZE, MAX_REGIONS, PAGE_SIZE } from '../../state/layout.ts';
import { firstSlotOf } from '../../state/mode.ts';
import type { State } from '../../state/state.ts';
import type { Watch } from '../../state/watch.ts';
import type { Arrival, Assembly, Code, CodeCache } from '../code/code.ts';
import { type Profile, timed } from '../code/profile.ts';
import type { JumpCache } from '../codegen/jump-cache.ts';
import type { Bits } from '../codegen/knowledge.ts';
import { growToHold, type Linker } from '../codegen/linker.ts';
import { regionIn, siteIn } from '../codegen/links.ts';
import { type CompiledRoutine, IMPORT, type Runtime } from '../codegen/runtime.ts';
import { Adoptions, indexInPage } from './adoptions.ts';
import { Assembler } from './assembler.ts';
import { EXECUTOR, emitExecutor, emitInvoker, emitTimed, INVOKERS } from './executor.ts';
import { HEADER, PLACE_UNIT, SITE } from './format.ts';
import { type BaselineStore, bytesOf, following, matches, offsetAt, type StoredPage } from './store.ts';

/** No bundle's baseline code is longer. */
const MAX_BUNDLE_BYTES = 1 << 17;
/** Coming in from JavaScript costs at least as much as this many arrivals. */
const MISS_COST_ARRIVALS = 8;
/**
 * So many arrivals in baseline code count as one in the interpreter. It is far quicker, and regions for lukewarm code would
 * only crowd the host's caches.
 */
export const ARRIVALS_PER_HEAT = 64;
/** A bundle whose code is from the store did not get hot before, so it must be this many times as hot to get a region. */
const ADOPTED_FACTOR = 4;
const RENAMING = u64(~FRAME_SIZES);
const SIZES = Number(FRAME_SIZES);

/** The parts of CFM that have been the same at each arrival. For any other frame, the code stops and is made again. */
function frameSeen({ frameSizes = -1, rotated }: Code): Bits {
  if (frameSizes < 0) return { mask: rotated ? 0n : RENAMING, value: 0n };
  return { mask: rotated ? FRAME_SIZES : RENAMING | FRAME_SIZES, value: BigInt(frameSizes) };
}

type Provided = (address: bigint, place: number) => void;

/** Keeps the baseline code of bundles that are not yet hot. */
export class Baseline {
  /** Baseline code does not know which registers it writes, so it cannot run while any is watched. */
  usable = true;
  /** Set before anything has run, to have its time counted. */
  profile: Profile | undefined;
  /** The bundles that have been given code. */
  private readonly codes: Code[] = [];
  /** Values of `Code.offset`, which may take more than 64 bits, by the indices that headers have. */
  private readonly offsets: bigint[] = [];
  private readonly adoptions = new Adoptions();
  private readonly assemblers = new Map<number, Assembler>();
  private readonly invokers = new WebAssembly.Table({ element: 'anyfunc', initial: 1 });
  private readonly numbers = new Map<string, number>();
  /** The numbers of the routines that the bundle being assembled calls. */
  private invoked: number[] = [];
  private breakpoints: Watch['addresses'];
  private end = BASELINE;
  private started = false;

  /** A bundle is hot after `arrivals`. */
  constructor(
    private readonly state: State,
    private readonly cache: CodeCache,
    private readonly jumps: JumpCache,
    private readonly runtime: Runtime,
    private readonly linker: Linker,
    private readonly store: BaselineStore,
    private readonly arrivals: number,
  ) {
    linker.define(INVOKERS, this.invokers);
  }

  /** The place of the bundle's code, if it has any. `arrival` is as in `Translator.run`. */
  placeOf(code: Code, mode: number, arrival: Arrival): number | undefined {
    const place = code.baselineFor(mode);
    if (place === undefined || !arrival) return place;
    const [{ view }, counter] = [this.state, place + HEADER.arrivals];
    // The code itself counts one arrival, which a detour takes back.
    view.setInt32(
      counter,
      Math.max(1, view.getInt32(counter, true) + (arrival === 'direct' ? -MISS_COST_ARRIVALS : 1)),
      true,
    );
    return place;
  }

  /**
   * Gives the bundle code, and gives its place. If the store has it, all else that the store has for that page comes
   * too; otherwise the rest of its basic block does. `provided` is told of each such bundle.
   */
  provide(code: Code, mode: number, provided: Provided): number {
    if (!this.started) this.installExecutor(mode);
    const reusable = !this.hasBreakpoint(code.address);
    const stored =
      reusable && !this.attach(code, mode) && this.store.find(code.address, mode, this.state.view, code.place);
    if (stored && stored.page.code.byteLength + HEADER.size <= BASELINE_SIZE) {
      timed(this.profile, 'adopting', () => this.adopt(stored.page, code, mode, provided));
      this.attach(code, mode);
    }
    return code.baselineFor(mode) ?? timed(this.profile, 'assembling', () => this.assembleBlock(code, mode, provided));
  }

  /** The bundle at an address, if it has adopted code. It then counts as one that has been executed. */
  adoptedAt(address: bigint, offset: bigint, mode: number): Code | undefined {
    // After a restore, touching the page has the bundles that differ forgotten.
    const adoption = this.adoptions.find(address, offset, mode);
    if (!adoption || this.cache.frameOf(address - offset) === undefined) return undefined;
    if (!adoption.places[indexInPage(address)]) return undefined;
    const code = this.cache.at(address, offset);
    this.noteFrames(code, adoption.places[indexInPage(address)]);
    return code;
  }

  /** For a bundle that is about to change, whether or not it has a Code. */
  forgetAdopted(physical: bigint): void {
    for (const { offset, places } of this.adoptions.at(physical)) {
      if (!places[indexInPage(physical)]) continue;
      this.jumps.remove(physical + offset);
      this.unchain(places[indexInPage(physical)]);
      places[indexInPage(physical)] = 0;
    }
  }

  forget(code: Code): void {
    if (!code.baseline) return;
    for (let each: Assembly | undefined = code.baseline; each; each = each.other) this.unchain(each.place);
    code.baseline = undefined;
    this.jumps.remove(code.address);
  }

  forgetAll(): void {
    for (const code of this.codes.splice(0)) code.baseline = undefined;
    this.offsets.length = 0;
    this.adoptions.clear();
    this.jumps.clear();
    this.end = BASELINE;
  }

  /** Bundles that already have baseline code know nothing of its breakpoints. */
  setWatch({ addresses, cells, position }: Watch): void {
    this.breakpoints = addresses;
    for (const ip of addresses ?? []) {
      const bundle = ip & BigInt(-BUNDLE_SIZE);
      this.jumps.remove(bundle);
      for (const { places } of this.adoptions.having(bundle)) this.unchain(places[indexInPage(bundle)]);
    }
    this.usable = !cells?.size && position === undefined;
    this.state.set(BASELINE_OFF, this.usable ? 0n : 1n);
  }

  /** Gives the bundle that it has stopped in, and the slot if that is one for the interpreter. */
  stopped(outcome: number, fuel: number, mode: number): { code: Code; slot?: number } {
    const { state } = this;
    const [place, site] = [(regionIn(outcome) - MAX_REGIONS) * PLACE_UNIT, siteIn(outcome)];
    const code = this.cache.at(
      state.get(place + HEADER.address),
      this.offsets[state.view.getInt32(place + HEADER.offset, true)],
    );
    this.noteFrames(code, place);
    if (site === SITE.hot) {
      this.profile?.left('a bundle became hot');
      code.heat += this.arrivals / ARRIVALS_PER_HEAT;
      this.state.view.setInt32(place + HEADER.arrivals, this.arrivals, true);
    } else if (site !== SITE.entry) {
      this.profile?.left('baseline code', code.instructions[site]);
      return { code, slot: site };
    } else if (fuel >= SLOTS && this.usable) {
      this.profile?.left('another frame');
      const stored = this.store.find(code.address, mode, this.state.view, code.place);
      stored?.page.superseded.add(stored.at);
      this.forget(code);
      this.forgetAdopted(code.address - code.offset);
    } else this.profile?.left('out of fuel');
    return { code };
  }

  private hasBreakpoint(address: bigint): boolean {
    const { breakpoints } = this;
    return breakpoints !== undefined && [0, 1, 2].some((slot) => breakpoints.has(ipOf(address, slot)));
  }

  /** Leaves the code at a place to be reached only through the jump cache. */
  private unchain(place: number): void {
    this.state.bytes[place + HEADER.chained] = 0;
  }

  private hasRoom(length: number): boolean {
    return this.end + length <= BASELINE + BASELINE_SIZE;
  }

  /** Gives the place for so many bytes of code. */
  private makeRoom(length: number): number {
    if (!this.hasRoom(length)) this.forgetAll();
    return this.end;
  }

  /** Coming back from translated code for each bundle would cost half as much again as assembling it. */
  private assembleBlock(first: Code, mode: number, provided: Provided): number {
    first.noteFrame(this.state);
    const place = this.assemble(first, mode);
    for (let code = this.successor(first, mode); code; code = this.successor(code, mode)) {
      const next = this.assemble(code, mode);
      this.state.bytes[next + HEADER.chained] = 1;
      provided(code.address, next);
    }
    return place;
  }

  /** The bundle that is sure to follow the one just assembled, in a known frame, if it has no translation yet. */
  private successor({ address, offset }: Code, mode: number): Code | undefined {
    const [frame, next] = [this.assembler(mode).frameAtNext, address + BigInt(BUNDLE_SIZE)];
    const known = frame?.mask === (RENAMING | FRAME_SIZES) && (frame.value & RENAMING) === 0n;
    if (!known || indexInPage(next) === 0 || !this.hasRoom(MAX_BUNDLE_BYTES)) return undefined;
    if (this.adoptions.find(next, offset, mode)?.places[indexInPage(next)]) return undefined;
    const code = this.cache.at(next, offset);
    if (code.baselineFor(mode) !== undefined || code.entryFor(mode)) return undefined;
    code.noteFrames(Number(frame.value), false);
    return code;
  }

  private assemble(code: Code, mode: number): number {
    const { state } = this;
    const place = this.makeRoom(MAX_BUNDLE_BYTES);
    this.unchain(place);
    const frame = frameSeen(code);
    this.invoked = [];
    this.end = this.assembler(mode).assemble(code, place + HEADER.size, frame, this.breakpoints);
    state.set(place + HEADER.address, code.address);
    state.set(place + HEADER.frameMask, frame.mask);
    state.view.setInt32(place + HEADER.frame, Number(frame.value), true);
    state.view.setUint16(place + HEADER.length, (this.end - place) / PLACE_UNIT, true);
    this.unchain(this.end);
    state.bytes.copyWithin(place + HEADER.bundle, code.place, code.place + BUNDLE_SIZE);
    if (!this.hasBreakpoint(code.address)) {
      this.store.add(code.address, mode, state.bytes.subarray(place, this.end), this.invoked);
    }
    this.completeHeader(place, code.offset, mode, this.arrivals);
    this.give(code, mode, place);
    return place;
  }

  /** `first` is any bundle in the page. */
  private adopt(page: StoredPage, first: Code, mode: number, provided: Provided): void {
    const { state } = this;
    const [stored, length] = [page.code, page.code.byteLength];
    const start = this.makeRoom(length + HEADER.size);
    const { address, offset, places } = this.adoptions.open(first.address, first.offset, mode);
    const frame = first.place - (first.place % PAGE_SIZE);
    const matching: number[] = [];
    state.bytes.set(bytesOf(stored, 0, length), start);
    this.end += length;
    this.unchain(this.end);
    for (let at = 0, inPage = -1; at < length; at = following(stored, at)) {
      const previous = inPage;
      inPage = offsetAt(stored, at);
      if (!matches(page, at, state.view, frame + inPage)) continue;
      page.matched.add(at);
      const bundle = stored.getBigUint64(at + HEADER.address, true);
      if (this.hasBreakpoint(bundle)) continue;
      this.completeHeader(start + at, offset, mode, ADOPTED_FACTOR * this.arrivals);
      // Code that had been adopted for it before can now be reached only from the code before that.
      if (places[inPage / BUNDLE_SIZE]) this.unchain(places[inPage / BUNDLE_SIZE]);
      places[inPage / BUNDLE_SIZE] = start + at;
      if (previous === inPage - BUNDLE_SIZE) state.bytes[start + at + HEADER.chained] = 1;
      matching.push(inPage);
      provided(bundle, start + at);
    }
    this.cache.guard(address - offset, matching);
    for (const number of page.invokers) this.linkInvoker(number);
  }

  /** Gives whether the bundle has adopted code, which is then its own. */
  private attach(code: Code, mode: number): boolean {
    const place = this.adoptions.find(code.address, code.offset, mode)?.places[indexInPage(code.address)];
    if (!place) return false;
    this.noteFrames(code, place);
    this.give(code, mode, place);
    return true;
  }

  /** Tells a bundle what had been seen of its frame when the code at `place` was assembled. */
  private noteFrames(code: Code, place: number): void {
    const { view } = this.state;
    const mask = view.getInt32(place + HEADER.frameMask, true);
    code.noteFrames(mask & SIZES ? view.getInt32(place + HEADER.frame, true) : -1, !(mask & ~SIZES));
  }

  private completeHeader(place: number, offset: bigint, mode: number, arrivals: number): void {
    if (this.offsets.at(-1) !== offset) this.offsets.push(offset);
    this.state.view.setInt32(place + HEADER.offset, this.offsets.length - 1, true);
    // No region starts within a bundle.
    this.state.view.setInt32(place + HEADER.arrivals, firstSlotOf(mode) ? -1 >>> 1 : arrivals, true);
  }

  private give(code: Code, mode: number, place: number): void {
    code.baseline = { mode, place, other: code.baseline };
    this.codes.push(code);
  }

  private assembler(mode: number): Assembler {
    const { assemblers, runtime, state } = this;
    const assembler = assemblers.get(mode) ?? new Assembler(runtime, mode, state, (routine) => this.numberOf(routine));
    assemblers.set(mode, assembler);
    return assembler;
  }

  private installExecutor(mode: number): void {
    const { linker, profile } = this;
    const plain = linker.declare('executor', () => emitExecutor(this.runtime, mode));
    if (profile) linker.define('clock', (fuel: number) => profile.crossBaseline(fuel));
    const name = profile ? linker.declare('timed executor', () => emitTimed(plain, 'clock')) : plain;
    (linker.resolve(IMPORT.regions) as WebAssembly.Table).set(EXECUTOR, linker.resolve(name));
    this.started = true;
  }

  private numberOf(routine: CompiledRoutine): number {
    let number = this.numbers.get(routine.name);
    if (number === undefined) {
      const names = this.store.invokers;
      const name = this.linker.declare(`invoker of ${routine.name}`, () => emitInvoker(routine, this.state.tracking));
      number = names.includes(name) ? names.indexOf(name) : names.push(name) - 1;
      this.numbers.set(routine.name, number);
      this.linkInvoker(number);
    }
    this.invoked.push(number);
    return number;
  }

  private linkInvoker(number: number): void {
    const { invokers } = this;
    growToHold(invokers, number);
    if (!invokers.get(number)) invokers.set(number, this.linker.resolve(this.store.invokers[number]));
  }
}
