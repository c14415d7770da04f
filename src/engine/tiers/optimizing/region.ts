/**
 * A region is one WebAssembly function: see links.ts. Fuel counts instructions. It is tested only at entries, which
 * include the heads of loops, and must be enough for the longest way to the next test.
 */

import { u64 } from '../../../numbers.ts';
import { FRAME_SIZES, GR_BASE } from '../../ops/frame.ts';
import type { Word } from '../../ops/ops.ts';
import {
  type Cell,
  CFM,
  JUMP_CACHE,
  JUMP_ENTRY,
  PREVIOUS_BUNDLE,
  REGION_MARKS,
  REGIONS_LIVE,
} from '../../state/layout.ts';
import type { ModuleImage } from '../../wasm/module.ts';
import { I32, I64, OP } from '../../wasm/opcodes.ts';
import type { FunctionWriter, Label } from '../../wasm/writer.ts';
import type { Entry } from '../code/code.ts';
import type { Emitter } from '../codegen/emitter.ts';
import type { Flow } from '../codegen/flow.ts';
import { lookUpJump } from '../codegen/jump-cache.ts';
import { type Bits, Knowledge } from '../codegen/knowledge.ts';
import { DEPTH, ENTER, ENTRY, FUEL, REGION } from '../codegen/links.ts';
import { IMPORT, type Runtime } from '../codegen/runtime.ts';
import { type Circumstances, InstructionWriter } from './instructions.ts';
import { carriedBy } from './loops.ts';
import { after, type Block, countInstructions, type Plan, type Profiled } from './plan.ts';
import { newSite, packSites } from './sites.ts';

/** What code at this bundle can assume of CFM, having tested it. Until `alloc`, the sizes are the caller's choice. */
function expectedFrame({ frameSizes, rotated }: Profiled): Bits {
  const sized = frameSizes !== undefined && frameSizes > 0x7f;
  const rotatesGrs = sized || frameSizes === -1;
  return {
    mask: (sized ? FRAME_SIZES : 0n) | (!rotated ? u64(~FRAME_SIZES) : rotatesGrs ? 0n : GR_BASE),
    value: sized ? BigInt(frameSizes) : 0n,
  };
}

interface Loop {
  readonly head: number;
  readonly carried: readonly number[];
}

/** All that decides a region's code. It refers to no machine. */
export interface RegionRequest extends Circumstances, Plan {
  /** By address, the entries of other regions that can be reached without the jump cache while those are live. */
  readonly links: ReadonlyMap<bigint, Entry>;
}

/** A region's code, as plain data. */
export interface RegionImage extends ModuleImage {
  /** See sites.ts. */
  readonly sites: Uint16Array;
  /** The cells that it may write. */
  readonly writes: readonly Cell[];
}

/** The name under which other regions import one. */
export const regionName = (number: number): string => `region ${number}`;

export const isRegionName = (name: string): boolean => name.startsWith('region ');

export const translateRegion = (runtime: Runtime, request: RegionRequest): RegionImage =>
  new RegionWriter(runtime, request).write();

/** Writes the control flow of a region. */
class RegionWriter {
  private readonly instructions: InstructionWriter;
  private readonly o: Emitter;
  private readonly out: FunctionWriter;
  private readonly flow: Flow;
  private readonly blocks: readonly Block[];
  private readonly bundles: readonly Profiled[];
  /** The index of the block at an address. */
  private readonly indexOf = new Map<bigint, number>();
  /** For each block, what holds on all the forward branches to it that have been written. */
  private readonly arriving: (Knowledge | undefined)[] = [];
  private readonly labels = { lookUp: {}, dispatch: {} };
  /** The loops being written, each its own label. The label of a block lies before any loop that the block heads. */
  private readonly loops: Loop[] = [];
  /** The local that has the target of an indirect branch, or the outcome of a call. */
  private readonly address: number;
  private current = 0;

  constructor(
    runtime: Runtime,
    private readonly request: RegionRequest,
  ) {
    this.blocks = request.blocks;
    this.bundles = request.bundles;
    this.instructions = new InstructionWriter(runtime, request, this);
    this.o = this.instructions.o;
    this.out = this.o.out;
    this.flow = this.o.flow;
    this.address = this.out.local(I64);
    for (const [n, { first }] of this.blocks.entries()) this.indexOf.set(this.bundles[first].address, n);
  }

  write(): RegionImage {
    const { out, labels } = this;
    const mark = REGION_MARKS + this.request.number;
    if (this.o.tracking) out.i32(0).i32(1).access(OP.i32Store8, mark);
    this.o.registers.loadFrame();
    out.begin(OP.loop, labels.dispatch).begin(OP.block, labels.lookUp);
    this.writeBlocks(0, this.blocks.length - 1);
    out.end();
    if (this.bundles.some((code) => code.targets)) this.writeLookUp();
    out.end().get(this.address).get(FUEL).get(DEPTH).call(IMPORT.enter, ENTER, OP.returnCall);
    const title = `${regionName(this.request.number)} at ${this.bundles[0].address.toString(16)}`;
    return { ...out.finish(title), sites: packSites(this.instructions.sites), writes: [...this.o.registers.writes] };
  }

  jump(target: Word, returning = false): void {
    this.payForBranch();
    if (returning) {
      this.out.get(FUEL);
      this.o.values.push(target).op(OP.return);
      this.flow.reachable = false;
    } else this.goTo(target, false);
  }

  call(target: Word): void {
    const { out, address } = this;
    const next = after(this.bundles[this.instructions.here.bundle]);
    this.payForBranch();
    this.transfer(target, OP.call);
    out.get(address).i64(next).op(OP.i64Ne).expect(false).begin(OP.if);
    out.get(FUEL).get(address).op(OP.return).end();
    this.o.registers.loadFrame();
    this.flow.knowledge = this.flow.initialKnowledge();
    this.goTo(next, false);
  }

  /** Writes the whole region, or the inside of a loop. */
  private writeBlocks(first: number, last: number, loop?: Loop): void {
    const { out, blocks } = this;
    const endOf = (n: number): number => (n === loop?.head ? n : (blocks[n].loopEnd ?? n));
    const parts: number[] = [];
    const table: Label[] = [];
    for (let n = first; n <= last; n = endOf(n) + 1) {
      parts.push(n);
      for (let inner = n; inner <= endOf(n); inner++) if (blocks[inner].dispatch !== undefined) table.push(blocks[n]);
    }
    for (const n of parts.toReversed()) out.begin(OP.block, blocks[n]);
    if (!loop) out.get(ENTRY).branchTable(table);
    else if (blocks[first].dispatches) {
      const own = blocks[first].dispatch as number;
      out.get(ENTRY).i32(own).op(OP.i32Eq).expect(true).branch(OP.brIf, blocks[first]);
      out
        .get(ENTRY)
        .i32(own + 1)
        .op(OP.i32Sub)
        .branchTable(table.slice(1));
    }
    for (const n of parts) {
      out.end();
      if (n !== loop?.head && blocks[n].loopEnd !== undefined) this.writeLoop(n);
      else this.writeBlock(n, n === loop?.head && !blocks[n].dispatches);
    }
  }

  private writeLoop(head: number): void {
    const { loopEnd = head, dispatches } = this.blocks[head];
    const bundles = this.bundles.slice(this.blocks[head].first, this.blocks[loopEnd].end);
    const instructions = bundles.flatMap((code) => code.instructions);
    const loop = { head, carried: dispatches ? [] : carriedBy(instructions) };
    if (!dispatches) {
      this.flow.knowledge = this.flow.initialKnowledge();
      this.prepare(loop);
      this.flow.knowledge.values.delete(CFM);
    }
    this.loops.push(loop);
    this.out.begin(OP.loop, loop);
    this.writeBlocks(head, loopEnd, loop);
    this.out.end();
    this.loops.pop();
  }

  /** Establishes what the head of a loop assumes, for a loop that has no other way in. */
  private prepare({ head, carried }: Loop): void {
    this.checkEntry(head);
    for (const r of carried) this.o.registers.hold(r);
  }

  private checkEntry(n: number): void {
    const { first, longestRun } = this.blocks[n];
    this.o.registers.dropDeferred();
    const { mask, value } = expectedFrame(this.bundles[first]);
    const { here } = this.instructions;
    this.instructions.here = newSite(first, 0, 0, 'entry');
    this.flow.reachable = true;
    this.out.get(FUEL).i32(longestRun).op(OP.i32LtS);
    this.o.bailIf(this.o.either(this.o.values.result('flag'), this.o.ne(this.o.bits(CFM, mask), value)));
    this.flow.knowledge.learn(CFM, { mask, value });
    this.instructions.here = here;
  }

  private writeBlock(n: number, prepared: boolean): void {
    const { end, entry } = this.blocks[n];
    this.current = n;
    this.o.values.releaseTemporaries();
    if (!prepared) {
      this.flow.knowledge = (entry ? undefined : this.arriving[n]) ?? this.flow.initialKnowledge();
      this.flow.reachable = this.arriving[n] !== undefined;
      if (entry) this.checkEntry(n);
    }
    const executed = this.instructions.writeBlock(this.blocks[n]);
    if (!this.flow.reachable) return;
    const last = this.bundles[end - 1];
    this.pay(last, executed);
    this.goTo(after(last), true);
  }

  private payForBranch(): void {
    const { bundle, unpaid } = this.instructions.here;
    this.pay(this.bundles[bundle], unpaid + 1);
  }

  private pay(last: Profiled, executed: number): void {
    if (this.o.system) this.out.i32(0).i64(last.address).access(OP.i64Store, PREVIOUS_BUNDLE);
    this.out.get(FUEL).i32(executed).op(OP.i32Sub).set(FUEL);
  }

  private goTo(target: Word, falling: boolean): void {
    const n = typeof target === 'bigint' ? this.indexOf.get(target) : undefined;
    const inside = n !== undefined && (n > this.current ? this.goForward(n, falling) : this.goBack(n));
    if (typeof target !== 'bigint') this.o.values.push(target).set(this.address).branch(OP.br, this.labels.lookUp);
    else if (!inside) this.transfer(target, OP.returnCall);
    this.flow.reachable = false;
  }

  /** Goes on in the translation of a bundle, or calls it and sets `address` and the fuel. */
  private transfer(target: Word, opcode: typeof OP.call | typeof OP.returnCall): void {
    const { out } = this;
    const deeper = opcode === OP.call;
    const pass = (call: () => void): void => {
      out.get(FUEL).get(DEPTH);
      if (deeper) out.i32(1).op(OP.i32Sub);
      call();
      if (deeper) out.set(this.address).set(FUEL);
    };
    const lookingUp = (): void => {
      this.o.values.push(target);
      pass(() => out.call(IMPORT.enter, ENTER, opcode));
    };
    const link = typeof target === 'bigint' ? this.linkTo(target) : undefined;
    if (!link) {
      lookingUp();
      return;
    }
    // The direct way needs the region to be live, and a call needs the depth to stay above 0.
    const { region, index } = link;
    if (region !== undefined) out.i32(0).access(OP.i32Load8, REGIONS_LIVE + region);
    else out.i32(1);
    if (deeper) out.i32(1).get(DEPTH).op(OP.i32LtS).op(OP.i32And);
    out.expect(true).begin(OP.if).i32(index);
    pass(() => (region !== undefined ? out.call(regionName(region), REGION, opcode) : out.callItself(opcode)));
    out.op(OP.else);
    lookingUp();
    out.end();
  }

  /** The result has no `region` if it is an entry of this one. */
  private linkTo(address: bigint): { region?: number; index: number } | undefined {
    const own = this.blocks[this.indexOf.get(address) ?? -1];
    return own?.entry ? { index: own.dispatch as number } : this.request.links.get(address);
  }

  /** An indirect branch whose target is a constant may go to a block that the plan did not prepare for it. */
  private goForward(n: number, falling: boolean): boolean {
    const { out, blocks } = this;
    let part = n;
    while (!out.isOpen(blocks[part])) part--;
    const { dispatch, entry, longestRun } = blocks[n];
    const current = blocks[this.current];
    const left = current.longestRun - countInstructions(this.bundles, current);
    if ((part !== n && dispatch === undefined) || (!entry && longestRun > left)) return false;
    if (blocks[part].dispatches) out.i32(dispatch as number).set(ENTRY);
    const knowledge = part === n ? this.flow.knowledge.clone() : this.flow.knowledge.withoutValues();
    this.arriving[n] = Knowledge.meet(this.arriving[n], knowledge);
    if (!falling) out.branch(OP.br, blocks[part]);
    return true;
  }

  private goBack(n: number): boolean {
    const { entry, dispatch, dispatches } = this.blocks[n];
    if (!entry) return false;
    const loop = this.loops.find(({ head }) => head === n);
    if (loop && !dispatches) this.prepare(loop);
    else this.out.i32(dispatch as number).set(ENTRY);
    this.out.branch(OP.br, loop ?? this.labels.dispatch);
    return true;
  }

  /** An indirect branch to an entry of this very region need not leave it. */
  private writeLookUp(): void {
    const { out } = this;
    const slot = out.local(I32);
    lookUpJump(this.o, { type: 'word', index: this.address }, slot).begin(OP.if);
    out.get(slot).access(OP.i32Load, JUMP_CACHE + JUMP_ENTRY.entry);
    out.set(ENTRY);
    out.get(slot).access(OP.i32Load, JUMP_CACHE + JUMP_ENTRY.region);
    out.i32(this.request.number).op(OP.i32Eq).branch(OP.brIf, this.labels.dispatch).end();
  }
}
