/**
 * A region is one WebAssembly function: see links.ts. Fuel counts instructions. It is tested only at entries, which
 * include the heads of loops, so a region may overdraw it by at most its own length.
 */
import { u64 } from '../../../numbers.ts';
import { FRAME_SIZES } from '../../ops/frame.ts';
import type { Word } from '../../ops/ops.ts';
import { updatesBase } from '../../semantics/access.ts';
import { CFM, FRAME, JUMP_CACHE, JUMP_ENTRY, PREVIOUS_BUNDLE, REGION_MARKS, REGIONS_LIVE } from '../../state/layout.ts';
import { type FunctionWriter, I32, I64, type Label, OP } from '../../wasm/writer.ts';
import type { Code } from '../code/code.ts';
import { type Bits, Knowledge } from '../codegen/knowledge.ts';
import { DEPTH, ENTER, ENTRY, FUEL, lookUp, REGION } from '../codegen/links.ts';
import type { Runtime } from '../codegen/runtime.ts';
import type { Region } from '../translator.ts';
import { type Circumstances, InstructionEmitter } from './instructions.ts';
import { after, type Block } from './plan.ts';

/** The host has few registers, so only so many stay in them from one turn of a loop to the next. */
const MAX_CARRIED = 6;

/** What code at this bundle can assume of CFM, having tested it. Until `alloc`, the sizes are the caller's choice. */
function expectedFrame({ frameSizes, rotated }: Code): Bits {
  const sized = frameSizes !== undefined && frameSizes > 0x7f;
  return {
    mask: (sized ? FRAME_SIZES : 0n) | (rotated ? 0n : u64(~FRAME_SIZES)),
    value: sized ? BigInt(frameSizes) : 0n,
  };
}

/** The general registers that one turn of a loop leaves for the next. */
function carriedBy(blocks: readonly Block[]): number[] {
  const [early, written] = [new Set<number>(), new Set<number>()];
  for (const i of blocks.flatMap(({ bundles }) => bundles.flatMap((code) => code.instructions))) {
    for (const r of [i.r2, i.r3]) if (!written.has(r)) early.add(r);
    written.add(i.r1).add(updatesBase(i.form) ? i.r3 : 0);
  }
  return [...early].filter((r) => r !== 0 && written.has(r)).slice(0, MAX_CARRIED);
}

interface Loop {
  readonly head: number;
  readonly carried: readonly number[];
}

export class RegionEmitter extends InstructionEmitter {
  private readonly indexOf = new Map<bigint, number>();
  private readonly arriving: (Knowledge | undefined)[] = [];
  private readonly labels = { lookUp: {}, dispatch: {} };
  /** Those being emitted, which are also their labels. A block's own label is the place before any loop that it heads. */
  private readonly loops: Loop[] = [];
  private readonly address = this.out.local(I64);
  private readonly frame = this.out.local(I32);
  private readonly switches: boolean;
  private current = 0;

  constructor(
    runtime: Runtime,
    circumstances: Circumstances,
    private readonly blocks: readonly Block[],
  ) {
    super(runtime, circumstances);
    for (let n = 0; n < blocks.length; n++) this.indexOf.set(blocks[n].bundles[0].address, n);
    this.switches = blocks.some(({ bundles }) => bundles.some((code) => code.targets));
  }

  emit(): FunctionWriter {
    const { out, labels } = this;
    const mark = REGION_MARKS + this.circumstances.number;
    if (this.tracking) out.i32(0).i32(1).access(OP.i32Store8, mark);
    this.frameMoved();
    out.begin(OP.loop, labels.dispatch).begin(OP.block, labels.lookUp);
    this.emitBlocks(0, this.blocks.length - 1);
    out.end();
    if (this.switches) this.emitLookUp();
    return out.end().get(this.address).get(FUEL).get(DEPTH).call(this.runtime.enter, ENTER, OP.returnCall);
  }

  jump(target: Word, returning = false): void {
    this.pay(this.here.code, this.here.unpaid + 1);
    if (returning) {
      this.out.get(FUEL);
      this.push(target).op(OP.return);
      this.reachable = false;
    } else this.goTo(target, false);
  }

  call(target: Word): void {
    const { out, address } = this;
    const next = after(this.here.code);
    this.pay(this.here.code, this.here.unpaid + 1);
    this.transfer(target, OP.call);
    out.get(address).i64(next).op(OP.i64Ne).expect(false).begin(OP.if);
    out.get(FUEL).get(address).op(OP.return).end();
    this.frameMoved();
    this.knowledge = this.initialKnowledge();
    this.goTo(next, false);
  }

  protected override pushFrame(): FunctionWriter {
    return this.out.get(this.frame);
  }

  protected override frameMoved(to?: Word): void {
    if (to === undefined) this.out.i32(0).access(OP.i32Load, FRAME);
    else this.pushOffset(to);
    this.out.set(this.frame);
  }

  /** Emits the whole region, or the inside of a loop. */
  private emitBlocks(first: number, last: number, loop?: Loop): void {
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
      if (n !== loop?.head && blocks[n].loopEnd !== undefined) this.emitLoop(n);
      else this.emitBlock(n, n === loop?.head && !blocks[n].dispatches);
    }
  }

  private emitLoop(head: number): void {
    const { loopEnd = head, dispatches } = this.blocks[head];
    const loop = { head, carried: dispatches ? [] : carriedBy(this.blocks.slice(head, loopEnd + 1)) };
    if (!dispatches) {
      this.knowledge = this.initialKnowledge();
      this.prepare(loop);
      this.knowledge.values.delete(CFM);
    }
    this.loops.push(loop);
    this.out.begin(OP.loop, loop);
    this.emitBlocks(head, loopEnd, loop);
    this.out.end();
    this.loops.pop();
  }

  /** Makes true what the head of a loop with no other way in assumes. */
  private prepare({ head, carried }: Loop): void {
    this.checkEntry(head);
    for (const r of carried) this.hold(r);
  }

  private checkEntry(n: number): void {
    const [code] = this.blocks[n].bundles;
    const { mask, value } = expectedFrame(code);
    const { here } = this;
    this.here = { code, slot: 0, unpaid: 0, kind: 'entry', shortcuts: undefined };
    this.reachable = true;
    this.out.get(FUEL).i32(0).op(OP.i32LtS);
    this.bailIf(this.either(this.result('flag'), this.ne(this.bits(CFM, mask), value)));
    this.knowledge.learn(CFM, { mask, value });
    this.here = here;
  }

  private emitBlock(n: number, prepared: boolean): void {
    const { bundles, entry } = this.blocks[n];
    this.current = n;
    this.releaseTemporaries();
    if (!prepared) {
      this.knowledge = (entry ? undefined : this.arriving[n]) ?? this.initialKnowledge();
      this.reachable = this.arriving[n] !== undefined;
      if (entry) this.checkEntry(n);
    }
    const executed = this.emitBundles(bundles);
    if (!this.reachable) return;
    const last = bundles[bundles.length - 1];
    this.pay(last, executed);
    this.goTo(after(last), true);
  }

  private pay(last: Code, executed: number): void {
    if (this.system) this.out.i32(0).i64(last.address).access(OP.i64Store, PREVIOUS_BUNDLE);
    this.out.get(FUEL).i32(executed).op(OP.i32Sub).set(FUEL);
  }

  private goTo(target: Word, falling: boolean): void {
    const n = typeof target === 'bigint' ? this.indexOf.get(target) : undefined;
    const inside = n !== undefined && (n > this.current ? this.goForward(n, falling) : this.goBack(n));
    if (typeof target !== 'bigint') this.push(target).set(this.address).branch(OP.br, this.labels.lookUp);
    else if (!inside) this.transfer(target, OP.returnCall);
    this.reachable = false;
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
      this.push(target);
      pass(() => out.call(this.runtime.enter, ENTER, opcode));
    };
    const link = typeof target === 'bigint' ? this.linkTo(target) : undefined;
    if (!link) {
      lookingUp();
      return;
    }
    // A region's byte is 1 while it is there, and the depth must stay above 0.
    const { region, index } = link;
    if (region) out.i32(0).access(OP.i32Load8, REGIONS_LIVE + region.number);
    else out.i32(1);
    if (deeper) out.i32(1).get(DEPTH).op(OP.i32LtS).op(OP.i32And);
    out.expect(true).begin(OP.if).i32(index);
    pass(() => (region ? out.call(region.run, REGION, opcode) : out.callItself(opcode)));
    out.op(OP.else);
    lookingUp();
    out.end();
  }

  /** With no region, it is an entry of this one. */
  private linkTo(address: bigint): { region?: Region; index: number } | undefined {
    const own = this.blocks[this.indexOf.get(address) ?? -1];
    return own?.entry ? { index: own.dispatch as number } : this.circumstances.link(address);
  }

  /** An indirect branch whose target is a constant may go to a block that the plan did not prepare for it. */
  private goForward(n: number, falling: boolean): boolean {
    const { out, blocks } = this;
    let part = n;
    while (!out.isOpen(blocks[part])) part--;
    const { dispatch } = blocks[n];
    if (part !== n && dispatch === undefined) return false;
    if (blocks[part].dispatches) out.i32(dispatch as number).set(ENTRY);
    const knowledge = part === n ? this.knowledge.clone() : this.knowledge.withoutValues();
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
  private emitLookUp(): void {
    const { out } = this;
    const slot = out.local(I32);
    lookUp(out, this.address, slot).begin(OP.if);
    out.get(slot).access(OP.i32Load, JUMP_CACHE + JUMP_ENTRY.entry);
    out.set(ENTRY);
    out.get(slot).access(OP.i32Load, JUMP_CACHE + JUMP_ENTRY.region);
    out.i32(this.circumstances.number).op(OP.i32Eq).branch(OP.brIf, this.labels.dispatch).end();
  }
}
