import { type Instruction, ipOf, type Size } from '../../isa/instruction.ts';
import { pr, setPr } from '../../ops/operands.ts';
import type { Fast, Flag, Ops, PlainMeaning, Word } from '../../ops/ops.ts';
import { updatesBase } from '../../semantics/access.ts';
import type { Semantics } from '../../semantics/family.ts';
import { execute } from '../../semantics/index.ts';
import { NOTHING } from '../../semantics/system.ts';
import { FIRST_ROTATING_PR, FIRST_STACKED, FUEL_ENDS, PREVIOUS_BUNDLE, prCell } from '../../state/layout.ts';
import { MODE } from '../../state/mode.ts';
import type { Watch } from '../../state/watch.ts';
import { I32, OP } from '../../wasm/opcodes.ts';
import { FunctionWriter } from '../../wasm/writer.ts';
import { Emitter, type Exits } from '../codegen/emitter.ts';
import type { Guess } from '../codegen/guest-memory.ts';
import { FUEL, REGION, stoppedAt } from '../codegen/links.ts';
import { WatchedWrite } from '../codegen/registers.ts';
import { IMPORT, PLAIN, type Runtime } from '../codegen/runtime.ts';
import { guessesFor } from './neighbours.ts';
import type { Block, Plan, Profiled } from './plan.ts';
import { newSite, type Site } from './sites.ts';

/** What a region is translated for. */
export interface Circumstances {
  readonly mode: number;
  readonly number: number;
  readonly watch: Pick<Watch, 'addresses' | 'cells'>;
}

/** Up to this many instructions under one predicate choose their results, where a branch would be hard to predict. */
const MAX_SELECTED_INSTRUCTIONS = 2;

/** Writes the instructions of a region, each with a way to stop before it. */
export class InstructionWriter implements Exits {
  readonly o: Emitter;
  readonly guest = this;
  readonly sites: Site[] = [];
  /** The instruction being written. */
  here!: Site;
  private readonly bundles: readonly Profiled[];
  private readonly overwritten = new Map<Site, readonly number[]>();
  private readonly guesses: ReadonlyMap<Instruction, Guess>;

  /** `branches` writes the transfers of control. */
  constructor(
    runtime: Runtime,
    private readonly circumstances: Circumstances & Plan,
    private readonly branches: Pick<Ops, 'jump' | 'call'>,
  ) {
    this.o = new Emitter(new FunctionWriter(REGION), runtime, circumstances.mode, this);
    this.o.registers.watched = circumstances.watch.cells;
    this.bundles = circumstances.bundles;
    this.guesses = guessesFor(circumstances, () => this.o.out.local(I32));
  }

  /** Gives how many instructions the block has. */
  writeBlock({ first, end }: Block): number {
    const sites: Site[] = [];
    let unpaid = 0;
    for (let bundle = first; bundle < end; bundle++) {
      const { address, semantics } = this.bundles[bundle];
      for (let slot = 0; slot < semantics.length; slot++, unpaid++) {
        const watched = this.circumstances.watch.addresses?.has(ipOf(address, slot));
        if (watched || semantics[slot].meaning !== NOTHING) {
          sites.push(newSite(bundle, slot, unpaid, watched ? 'watch' : 'instruction'));
        }
      }
    }
    this.findOverwritten(sites);
    for (let start = 0; start < sites.length && this.o.flow.reachable; ) {
      start = this.writeCompareAndUse(sites, start) ?? this.writeGroup(sites, start);
    }
    return unpaid;
  }

  bailIf(condition: Flag): void {
    const { values, out, flow } = this.o;
    const outcome = stoppedAt(this.circumstances.number, this.siteNumber());
    values.seldom(condition, () => {
      this.o.registers.storeDeferred();
      out.get(FUEL).i64(outcome).op(OP.return);
    });
    if (condition === true) flow.reachable = false;
  }

  stopsOnMiss(size: Size, access: 'read' | 'write'): boolean {
    if (this.bundles[this.here.bundle].missesOften) return false;
    this.here[access] ||= size;
    return true;
  }

  guess(): Guess | undefined {
    return this.guesses.get(this.instructionAt(this.here));
  }

  succeeded(flag: Flag): Flag {
    if (this.bundles[this.here.bundle].givesUp) return flag;
    this.here.fast = true;
    this.o.bailIf(this.o.not(flag));
    return true;
  }

  plain(_meaning: PlainMeaning, instruction: Instruction, fast?: Fast): void {
    const { o } = this;
    o.rarely(o.not(fast?.(o, instruction) ?? false), () => {
      o.out.i32(this.circumstances.number).i32(this.siteNumber()).call(IMPORT.plain, PLAIN);
      o.bailIf(o.not(o.values.result('flag')));
      o.flow.knowledge = o.flow.knowledge.withoutValues();
    });
  }

  now(): Word {
    const { o } = this;
    o.out.get(FUEL).op(OP.i64ExtendS);
    const fuel = o.values.result('word');
    return o.add(o.sub(o.get(FUEL_ENDS), fuel), BigInt(this.here.unpaid));
  }

  previousBundle({ address, slot }: Instruction): Word {
    if (this.here.unpaid === 0) return this.o.peek(PREVIOUS_BUNDLE, 0n, 8);
    return slot > 0 ? address : this.bundles[this.here.bundle - 1].address;
  }

  jump(target: Word, returning?: boolean): void {
    this.branches.jump(target, returning);
  }

  call(target: Word): void {
    this.branches.call(target);
  }

  private siteNumber(): number {
    if (this.sites.at(-1) !== this.here) this.sites.push(this.here);
    return this.sites.length - 1;
  }

  private instructionAt({ bundle, slot }: Site): Instruction {
    return this.bundles[bundle].instructions[slot];
  }

  private semanticsAt({ bundle, slot }: Site): Semantics {
    return this.bundles[bundle].semantics[slot];
  }

  /** An instruction's predicate, if it does nothing at all when that is false. Otherwise 0. */
  private groupingPredicate(site: Site): number {
    return site.kind === 'watch' || this.semanticsAt(site).otherwise ? 0 : this.instructionAt(site).qp;
  }

  /** Whether no instruction need be looked at for the sake of a NaT or a watch. */
  private get unwatched(): boolean {
    const { mode, watch } = this.circumstances;
    return !(mode & (MODE.nats | MODE.watchesStack) || watch.cells?.size);
  }

  /** Whether it only computes a general register, and cannot stop. */
  private isPure(site: Site): boolean {
    const { r1 } = this.instructionAt(site);
    const fits = r1 !== 0 && r1 < FIRST_STACKED + this.o.registers.frameSize;
    return fits && site.kind !== 'watch' && this.semanticsAt(site).pure === true;
  }

  /**
   * Finds the writes of general registers that another follows, with only simple instructions between. Those need be
   * stored only if the code stops meanwhile.
   */
  private findOverwritten(sites: readonly Site[]): void {
    this.overwritten.clear();
    this.o.registers.dropDeferred();
    const later = new Set<number>();
    for (const site of this.unwatched ? sites.toReversed() : []) {
      const i = this.instructionAt(site);
      if (i.qp !== 0 || site.kind === 'watch' || !this.semanticsAt(site).simple) {
        later.clear();
        continue;
      }
      const targets = updatesBase(i.form) ? [i.r1, i.r3] : [i.r1];
      this.overwritten.set(
        site,
        targets.filter((r) => later.has(r)),
      );
      for (const r of targets) later.add(r);
    }
  }

  /** Writes an instruction's meaning, for one whose predicate has been dealt with. */
  private writeMeaning(site: Site): void {
    this.o.registers.deferring = this.overwritten.get(site) ?? [];
    this.semanticsAt(site).meaning(this.o, this.instructionAt(site));
  }

  /** Whether these instructions can all be carried out, and their results dropped if the predicate is false. */
  private canSelect(sites: readonly Site[]): boolean {
    return this.unwatched && sites.length <= MAX_SELECTED_INSTRUCTIONS && sites.every((site) => this.isPure(site));
  }

  /** The instructions from `start` on that have one predicate, or else just one. */
  private groupAt(sites: readonly Site[], start: number): Site[] {
    const qp = this.groupingPredicate(sites[start]);
    let end = start + 1;
    while (qp && end < sites.length && this.groupingPredicate(sites[end]) === qp) end++;
    return sites.slice(start, end);
  }

  /** Gives the index of the next site. */
  private writeGroup(sites: readonly Site[], start: number): number {
    const [qp, group] = [this.groupingPredicate(sites[start]), this.groupAt(sites, start)];
    if (qp) this.writePredicated(qp, group);
    else this.writeInstruction(group[0]);
    return start + group.length;
  }

  /**
   * Where nothing can stop between a compare and the first use of its result, the host compares and branches at once, and
   * each way sets the predicates to constants. Gives the index of the next site, if that is so at `start`.
   */
  private writeCompareAndUse(sites: readonly Site[], start: number): number | undefined {
    const { o } = this;
    const [i, { test }] = [this.instructionAt(sites[start]), this.semanticsAt(sites[start])];
    const plain = i.qp === 0 && i.p1 !== i.p2 && Math.max(i.p1, i.p2) < FIRST_ROTATING_PR;
    if (!test || !plain || !this.unwatched || sites[start].kind === 'watch') return undefined;
    let use = start + 1;
    while (use < sites.length && this.instructionAt(sites[use]).qp === 0 && this.isPure(sites[use])) use++;
    const qp = use < sites.length ? this.groupingPredicate(sites[use]) : 0;
    if (qp === 0 || (qp !== i.p1 && qp !== i.p2)) return undefined;
    const group = this.groupAt(sites, use);
    if (this.canSelect(group)) return undefined;

    // The temporaries are not released meanwhile, since one has the result.
    o.values.releaseTemporaries();
    const holds = test(o, i);
    for (const site of sites.slice(start + 1, use)) this.writeMeaning(site);
    const decide = (first: boolean): void => {
      setPr(o, i.p1, first);
      setPr(o, i.p2, !first);
    };
    const taken = (): void => {
      decide(qp === i.p1);
      for (const site of group) if (o.flow.reachable) this.writeInstruction(site);
    };
    o.when(qp === i.p1 ? holds : o.not(holds), taken, () => decide(qp !== i.p1));
    return use + group.length;
  }

  private writePredicated(qp: number, sites: readonly Site[]): void {
    const { o } = this;
    const { flow } = o;
    const writeAll = (): void => {
      for (const site of sites) if (flow.reachable) this.writeInstruction(site);
    };
    o.values.releaseTemporaries();
    if (this.canSelect(sites)) {
      o.selecting = pr(o, qp);
      for (const site of sites) if (o.selecting) this.writeMeaning(site);
      o.selecting = true;
    } else if (qp >= FIRST_ROTATING_PR) writeAll();
    else {
      const place = prCell(qp);
      o.when(pr(o, qp), () => {
        const held = flow.knowledge.values.get(place) as Flag;
        flow.knowledge.values.set(place, true);
        writeAll();
        if (sites.every((site) => keepsPredicate(this.instructionAt(site), qp))) flow.knowledge.values.set(place, held);
      });
    }
  }

  private writeInstruction(site: Site): void {
    const { o } = this;
    const [i, semantics] = [this.instructionAt(site), this.semanticsAt(site)];
    o.values.releaseTemporaries();
    this.here = site;
    o.registers.deferring = this.overwritten.get(site) ?? [];
    if (site.kind === 'watch') o.bailIf(true);
    else if (!this.circumstances.watch.cells?.size) execute(o, i, semantics);
    else {
      const [undo, knowledge] = [o.out.checkpoint(), o.flow.knowledge.clone()];
      try {
        execute(o, i, semantics);
      } catch (error) {
        if (!(error instanceof WatchedWrite)) throw error;
        undo();
        o.flow.knowledge = knowledge;
        o.flow.reachable = true;
        site.kind = 'watch';
        o.bailIf(semantics.otherwise ? true : pr(o, i.qp));
      }
    }
  }
}

const keepsPredicate = (i: Instruction, p: number): boolean => i.p1 !== p && i.p2 !== p && i.form.format !== 'I23';
