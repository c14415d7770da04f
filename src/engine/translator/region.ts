/**
 * A region is one WebAssembly function, `(entry, fuel) => fuel`. Fuel counts instructions. It is tested only at entries
 * and loop heads, so a region may overdraw it by at most its own length.
 */
import { u64 } from '../../numbers.ts';
import { type Code, ipOf } from '../code.ts';
import { BUNDLE_SIZE, type Instruction } from '../isa/instruction.ts';
import {
  type Cell,
  EXIT_ADDRESS,
  EXIT_SITE,
  FUEL_ENDS,
  JUMP_CACHE,
  JUMP_ENTRY,
  JUMP_MASK,
  PREVIOUS_BUNDLE,
  REGION_MARKS,
} from '../layout.ts';
import type { Flag, Ops, PlainMeaning, Size, Word } from '../ops.ts';
import { execute } from '../semantics/index.ts';
import { pr } from '../semantics/operands.ts';
import type { Watch } from '../watch.ts';
import { Emitter } from './emitter.ts';
import { Knowledge } from './knowledge.ts';
import type { Block } from './plan.ts';
import type { PlainCall, Runtime } from './runtime.ts';
import { FunctionWriter, I32, I64, OP, type Signature } from './wasm.ts';

const REGION: Signature = { parameters: [I32, I32], results: [I32] };
const ENTER: Signature = { parameters: [I32, I32, I32], results: [I32] };
const PLAIN: Signature = { parameters: [I32, I32], results: [I32] };
const [ENTRY, FUEL, NUMBER] = [0, 1, 2];

/** The way from one region into another. V8 copies a table for each module that imports it, so only this one does. */
export const emitEnter = (regions: WebAssembly.Table): FunctionWriter =>
  new FunctionWriter(ENTER).get(ENTRY).get(FUEL).get(NUMBER).tailCallThrough(regions, REGION);

/** EXIT_SITE holds a region's number above this many bits of site number, or this for a jump to EXIT_ADDRESS. */
export const SITE_BITS = 16;
export const JUMPED = -1;

/** A place where translated code can stop. The first ones are the entries. */
export interface Site {
  readonly code: Code;
  readonly slot: number;
  /** Instructions executed and not yet taken from the fuel. */
  readonly unpaid: number;
  /** Whether the instruction was left out of the translation for the sake of a watch. */
  readonly watched: boolean;
  /** For a TLB miss, whose address is in EXIT_ADDRESS. */
  readonly miss?: { readonly size: Size; readonly access: 'read' | 'write' };
}

/** Abandons an instruction that turns out to write a watched register. */
class WatchedWrite {}

export class RegionEmitter extends Emitter {
  readonly sites: Site[] = [];
  readonly plainCalls: PlainCall[] = [];
  readonly entryCount: number;
  private readonly indexOf = new Map<bigint, number>();
  private readonly entryOf = new Map<number, number>();
  private readonly arriving: (Knowledge | undefined)[] = [];
  private readonly labels = { exit: {}, lookup: {}, dispatch: {}, loop: {} };
  private readonly address: number;
  private current = 0;
  private loopHead: number | undefined;
  private here: Site;

  constructor(
    runtime: Runtime,
    mode: number,
    private readonly number: number,
    private readonly blocks: readonly Block[],
    private readonly watch: Watch,
    private readonly missesOften: WeakSet<Code>,
  ) {
    super(new FunctionWriter(REGION), runtime, mode);
    for (const [n, { bundles, entry }] of blocks.entries()) {
      this.indexOf.set(bundles[0].address, n);
      if (entry) this.entryOf.set(n, this.sites.push({ code: bundles[0], slot: 0, unpaid: 0, watched: false }) - 1);
    }
    this.address = this.out.local(I64);
    this.entryCount = this.sites.length;
    this.here = this.sites[0];
  }

  emit(): FunctionWriter {
    const { out, blocks, labels } = this;
    if (this.runtime.tracking)
      out
        .i32(0)
        .i32(1)
        .access(OP.i32Store8, REGION_MARKS + this.number);
    out.begin(OP.block, labels.exit).begin(OP.loop, labels.dispatch).begin(OP.block, labels.lookup);
    const outer = blocks.filter((_, n) => !blocks.some((head, h) => h < n && n <= (head.loopEnd ?? -1)));
    for (const block of outer.toReversed()) out.begin(OP.block, block);
    out.get(FUEL).i32(0).op(OP.i32LtS).branch(OP.brIf, labels.exit);
    out.get(ENTRY).branchTable(blocks.filter((block) => block.entry));
    this.reachable = false;
    for (const n of blocks.keys()) this.emitBlock(n);
    out.end();
    this.emitLookup();
    out.end().end();
    out
      .i32(0)
      .get(ENTRY)
      .i32(this.number << SITE_BITS)
      .op(OP.i32Or)
      .access(OP.i32Store, EXIT_SITE);
    return out.get(FUEL);
  }

  now(): Word {
    this.out.get(FUEL).op(OP.i64ExtendS);
    const fuel = this.result('word');
    return this.add(this.sub(this.get(FUEL_ENDS), fuel), BigInt(this.here.unpaid));
  }

  jump(target: Word): void {
    this.goTo(target, this.here.unpaid + 1, false);
  }

  plain(meaning: PlainMeaning, instruction: Instruction, fast?: (o: Ops, i: Instruction) => Flag): void {
    this.rarely(this.not(fast?.(this, instruction) ?? false), () => {
      const call = this.plainCalls.push({ meaning, instruction }) - 1;
      this.out.i32(this.number).i32(call).call(this.runtime.plain, PLAIN);
      this.bailIf(this.not(this.result('flag')));
      this.knowledge = new Knowledge();
    });
  }

  protected bailIf(condition: Flag): void {
    if (condition === false) return;
    this.push(condition).expect(false).begin(OP.if);
    this.leave(this.here);
    if (condition === true) this.reachable = false;
  }

  protected leaveOnMiss(missed: Flag, address: Word, size: Size, access: 'read' | 'write'): boolean {
    if (this.missesOften.has(this.here.code)) return false;
    this.push(missed).expect(false).begin(OP.if);
    this.out.i32(0);
    this.push(address).access(OP.i64Store, EXIT_ADDRESS);
    this.leave({ ...this.here, miss: { size, access } });
    return true;
  }

  protected override wrote(cell: Cell): void {
    super.wrote(cell);
    if (this.watch.cells?.has(cell)) throw new WatchedWrite();
  }

  /** Ends the `if` that leads here. */
  private leave(site: Site): void {
    if (this.sites.at(-1) !== site) this.sites.push(site);
    this.out
      .i32(this.sites.length - 1)
      .set(ENTRY)
      .branch(OP.br, this.labels.exit)
      .end();
  }

  private emitBlock(n: number): void {
    const { out } = this;
    const block = this.blocks[n];
    out.end();
    this.current = n;
    const knowledge = block.entry ? new Knowledge() : this.arriving[n];
    this.knowledge = knowledge ?? new Knowledge();
    this.reachable = knowledge !== undefined;
    if (block.loopEnd !== undefined) {
      this.loopHead = n;
      out.begin(OP.loop, this.labels.loop);
      for (let inner = block.loopEnd; inner > n; inner--) out.begin(OP.block, this.blocks[inner]);
    }

    let unpaid = 0;
    for (const code of block.bundles) {
      for (const slot of code.instructions.keys()) {
        if (this.reachable) this.emitInstruction({ code, slot, unpaid: unpaid++, watched: false });
      }
    }
    const last = block.bundles[block.bundles.length - 1];
    if (this.reachable) this.goTo(u64(last.address + BigInt(BUNDLE_SIZE)), unpaid, true);

    if (this.loopHead !== undefined && this.blocks[this.loopHead].loopEnd === n) {
      out.end();
      this.loopHead = undefined;
    }
  }

  private emitInstruction(site: Site): void {
    const i = site.code.instructions[site.slot];
    const semantics = site.code.semantics[site.slot];
    this.releaseTemporaries();
    if (this.watch.addresses?.has(ipOf(i.address, i.slot))) {
      this.here = { ...site, watched: true };
      this.bailIf(true);
      return;
    }
    this.here = site;
    if (!this.watch.cells?.size) {
      execute(this, i, semantics);
      return;
    }
    const [undo, knowledge] = [this.out.checkpoint(), this.knowledge.clone()];
    try {
      execute(this, i, semantics);
    } catch (error) {
      if (!(error instanceof WatchedWrite)) throw error;
      undo();
      this.knowledge = knowledge;
      this.reachable = true;
      this.here = { ...site, watched: true };
      this.bailIf(semantics.otherwise ? true : pr(this, i.qp));
    }
  }

  private goTo(target: Word, executed: number, falling: boolean): void {
    const { out, labels } = this;
    if (this.system) out.i32(0).i64(this.here.code.address).access(OP.i64Store, PREVIOUS_BUNDLE);
    out.get(FUEL).i32(executed).op(OP.i32Sub).set(FUEL);
    const n = typeof target === 'bigint' ? this.indexOf.get(target) : undefined;
    // An indirect branch whose target is a constant may go to a block that the plan did not prepare for it.
    const direct = n !== undefined && (n > this.current ? out.isOpen(this.blocks[n]) : this.entryOf.has(n));
    if (!direct) this.push(target).set(this.address).branch(OP.br, labels.lookup);
    else if (n > this.current) {
      this.arriving[n] = Knowledge.meet(this.arriving[n], this.knowledge.clone());
      if (!falling) out.branch(OP.br, this.blocks[n]);
    } else {
      if (n === this.loopHead) out.get(FUEL).i32(0).op(OP.i32LtS).op(OP.i32Eqz).branch(OP.brIf, labels.loop);
      out
        .i32(this.entryOf.get(n) as number)
        .set(ENTRY)
        .branch(OP.br, labels.dispatch);
    }
    this.reachable = false;
  }

  /** Goes to `address`: in this region, in another, or back to the interpreter. */
  private emitLookup(): void {
    const { out } = this;
    const [slot, region] = [out.local(I32), out.local(I32)];
    out.get(this.address).op(OP.i32Wrap).i32(JUMP_MASK).op(OP.i32And).set(slot);
    out.get(slot).access(OP.i64Load, JUMP_CACHE + JUMP_ENTRY.tag);
    out.get(this.address).i64(~BigInt(this.mode)).op(OP.i64Xor).op(OP.i64Eq).begin(OP.if);
    out
      .get(slot)
      .access(OP.i32Load, JUMP_CACHE + JUMP_ENTRY.entry)
      .set(ENTRY);
    out
      .get(slot)
      .access(OP.i32Load, JUMP_CACHE + JUMP_ENTRY.region)
      .set(region);
    out.get(region).i32(this.number).op(OP.i32Eq).branch(OP.brIf, this.labels.dispatch);
    out.get(ENTRY).get(FUEL).get(region).call(this.runtime.enter, ENTER, OP.returnCall).end();
    out.i32(0).get(this.address).access(OP.i64Store, EXIT_ADDRESS);
    out.i32(0).i32(JUMPED).access(OP.i32Store, EXIT_SITE);
    out.get(FUEL).op(OP.return);
  }
}
