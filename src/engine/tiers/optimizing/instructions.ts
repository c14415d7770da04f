/** Translates the instructions of a region, each with a way to stop before it. */

import type { Instruction, Size } from '../../isa/instruction.ts';
import { ipOf } from '../../isa/instruction.ts';
import { pr } from '../../ops/operands.ts';
import type { Fast, FastOps, Flag, HostMultiplyAdd, PlainMeaning, Word } from '../../ops/ops.ts';
import type { Semantics } from '../../semantics/family.ts';
import { execute } from '../../semantics/index.ts';
import { NOTHING } from '../../semantics/system.ts';
import { type Cell, FIRST_ROTATING_PR, FIRST_STACKED, FUEL_ENDS, prCell } from '../../state/layout.ts';
import { MODE } from '../../state/mode.ts';
import type { Watch } from '../../state/watch.ts';
import { FunctionWriter, OP } from '../../wasm/writer.ts';
import type { Code } from '../code/code.ts';
import { Emitter } from '../codegen/emitter.ts';
import { emitMultiplyAdd } from '../codegen/host-floats.ts';
import { FUEL, REGION, stoppedAt } from '../codegen/links.ts';
import { PLAIN, type PlainCall, type Runtime } from '../codegen/runtime.ts';
import type { Entry } from '../translator.ts';

/** A place where translated code can stop. */
export interface Site {
  readonly code: Code;
  readonly slot: number;
  /** Instructions executed and not yet taken from the fuel. */
  readonly unpaid: number;
  /** `entry`: the fuel has run out, or the frame is not the one expected. `watch`: the instruction was left out. */
  kind: 'instruction' | 'entry' | 'watch';
  /** What it stops for that could be done on the spot: TLB misses at the address in r3, and a fast path that gives up. */
  shortcuts?: ({ readonly size: Size; readonly access: 'read' | 'write' } | 'fast')[];
}

export interface Circumstances {
  readonly mode: number;
  readonly number: number;
  readonly watch: Watch;
  /** The bundles at which stopping has proved too costly. */
  readonly stopsOften: WeakSet<Code>;
  /** Another region's entry that can be reached without the jump cache, for as long as that region is there. */
  link(address: bigint): Entry | undefined;
}

/** Up to this many instructions under one predicate choose their results, where a branch would be hard to predict. */
const MAX_SELECTED = 2;

const instructionAt = ({ code, slot }: Site): Instruction => code.instructions[slot];
const semanticsAt = ({ code, slot }: Site): Semantics => code.semantics[slot];

/** Abandons an instruction that turns out to write a watched register. */
class WatchedWrite {}

export abstract class InstructionEmitter extends Emitter implements FastOps {
  readonly sites: Site[] = [];
  readonly plainCalls: PlainCall[] = [];
  protected here!: Site;
  /** The predicate of an instruction whose result is chosen. */
  private selecting: Flag = true;

  constructor(
    runtime: Runtime,
    protected readonly circumstances: Circumstances,
  ) {
    super(new FunctionWriter(REGION), runtime, circumstances.mode);
  }

  now(): Word {
    this.out.get(FUEL).op(OP.i64ExtendS);
    const fuel = this.result('word');
    return this.add(this.sub(this.get(FUEL_ENDS), fuel), BigInt(this.here.unpaid));
  }

  override setGr(r: number, value: Word, nat: Flag): void {
    super.setGr(r, this.selecting === true ? value : this.select(this.selecting, value, this.gr(r)), nat);
  }

  hostMultiplyAdd(operands: number): HostMultiplyAdd | undefined {
    if (operands === 3 && !this.runtime.hostFuses()) return undefined;
    return (size, factors, addend) => {
      const pushes = [...factors, ...(addend === undefined ? [] : [addend])].map((each) => () => this.push(each));
      emitMultiplyAdd(this.out, size, pushes, addend !== undefined);
      return this.result('word');
    };
  }

  succeeded(flag: Flag): Flag {
    if (!this.takeShortcut('fast')) return flag;
    this.bailIf(this.not(flag));
    return true;
  }

  plain(meaning: PlainMeaning, instruction: Instruction, fast?: Fast): void {
    this.rarely(this.not(fast?.(this, instruction) ?? false), () => {
      const call = this.plainCalls.push({ meaning, instruction }) - 1;
      this.out.i32(this.circumstances.number).i32(call).call(this.runtime.plain(), PLAIN);
      this.bailIf(this.not(this.result('flag')));
      this.knowledge = this.knowledge.withoutValues();
    });
  }

  /** Gives how many instructions there are. */
  protected emitBundles(bundles: readonly Code[]): number {
    const sites: Site[] = [];
    let unpaid = 0;
    for (const code of bundles) {
      for (let slot = 0; slot < code.instructions.length; slot++, unpaid++) {
        const watched = this.circumstances.watch.addresses?.has(ipOf(code.address, slot));
        if (watched || code.semantics[slot].meaning !== NOTHING) {
          sites.push({ code, slot, unpaid, kind: watched ? 'watch' : 'instruction', shortcuts: undefined });
        }
      }
    }
    for (let first = 0, end = 1; first < sites.length && this.reachable; first = end++) {
      const qp = groupingPredicate(sites[first]);
      while (qp && end < sites.length && groupingPredicate(sites[end]) === qp) end++;
      if (qp) this.emitPredicated(qp, sites.slice(first, end));
      else this.emitInstruction(sites[first]);
    }
    return unpaid;
  }

  protected bailIf(condition: Flag): void {
    if (condition === false) return;
    if (this.sites.at(-1) !== this.here) this.sites.push(this.here);
    const outcome = stoppedAt(this.circumstances.number, this.sites.length - 1);
    this.seldom(condition, () => this.out.get(FUEL).i64(outcome).op(OP.return));
    if (condition === true) this.reachable = false;
  }

  protected stopsOnMiss(size: Size, access: 'read' | 'write'): boolean {
    return this.takeShortcut({ size, access });
  }

  protected override wrote(cell: Cell): void {
    super.wrote(cell);
    if (this.circumstances.watch.cells?.has(cell)) throw new WatchedWrite();
  }

  private takeShortcut(shortcut: NonNullable<Site['shortcuts']>[number]): boolean {
    if (this.circumstances.stopsOften.has(this.here.code)) return false;
    this.here.shortcuts ??= [];
    this.here.shortcuts.push(shortcut);
    return true;
  }

  private emitPredicated(qp: number, sites: readonly Site[]): void {
    this.releaseTemporaries();
    const careful = this.mode & (MODE.nats | MODE.watchesStack) || this.circumstances.watch.cells?.size;
    const harmless = (site: Site): boolean => {
      const { r1 } = instructionAt(site);
      return semanticsAt(site).pure === true && r1 !== 0 && r1 < FIRST_STACKED + this.frameSize;
    };
    if (!careful && sites.length <= MAX_SELECTED && sites.every(harmless)) {
      this.selecting = pr(this, qp);
      for (const site of sites) if (this.selecting) semanticsAt(site).meaning(this, instructionAt(site));
      this.selecting = true;
    } else if (qp >= FIRST_ROTATING_PR) for (const site of sites) this.reachable && this.emitInstruction(site);
    else {
      const place = prCell(qp);
      this.when(pr(this, qp), () => {
        const held = this.knowledge.values.get(place) as Flag;
        this.knowledge.values.set(place, true);
        for (const site of sites) if (this.reachable) this.emitInstruction(site);
        if (sites.every((site) => keepsPredicate(instructionAt(site), qp))) this.knowledge.values.set(place, held);
      });
    }
  }

  private emitInstruction(site: Site): void {
    const [i, semantics] = [instructionAt(site), semanticsAt(site)];
    this.releaseTemporaries();
    this.here = site;
    if (site.kind === 'watch') this.bailIf(true);
    else if (!this.circumstances.watch.cells?.size) execute(this, i, semantics);
    else {
      const [undo, knowledge] = [this.out.checkpoint(), this.knowledge.clone()];
      try {
        execute(this, i, semantics);
      } catch (error) {
        if (!(error instanceof WatchedWrite)) throw error;
        undo();
        this.knowledge = knowledge;
        this.reachable = true;
        site.kind = 'watch';
        this.bailIf(semantics.otherwise ? true : pr(this, i.qp));
      }
    }
  }
}

/** The predicate under which it does nothing at all when that is false, or 0. */
const groupingPredicate = (site: Site): number =>
  site.kind === 'watch' || semanticsAt(site).otherwise ? 0 : instructionAt(site).qp;

const keepsPredicate = (i: Instruction, p: number): boolean => i.p1 !== p && i.p2 !== p && i.form.format !== 'I23';
