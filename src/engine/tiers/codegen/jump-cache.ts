/**
 * The hash table that takes a bundle's address to its translation. Each slot has a chain of all that belong there, and a
 * copy of the one last used, which is all that most look-ups read. So a collision never leaves WebAssembly.
 *
 * A key is the address, the mode, and in a system the `windowKey` of the page that the address is fetched from.
 */

import { highHalf, lowHalf } from '../../../numbers.ts';
import { BUNDLE_SIZE } from '../../isa/instruction.ts';
import type { Flag, Ops, Routine, Word } from '../../ops/ops.ts';
import {
  FETCH_TLB,
  JUMP_CACHE,
  JUMP_ENTRIES,
  JUMP_ENTRY,
  JUMP_NODE,
  JUMP_NODES,
  JUMP_NODES_SIZE,
  JUMP_SALT,
  NO_TAG,
} from '../../state/layout.ts';
import type { State } from '../../state/state.ts';
import { FETCH_CONTEXT, NO_WINDOW, PHYSICAL_WINDOW, refillFetch } from '../../system/mmu.ts';
import { lookUp } from '../../system/soft-tlb.ts';
import { OP } from '../../wasm/opcodes.ts';
import type { FunctionWriter } from '../../wasm/writer.ts';
import type { Emitter } from './emitter.ts';
import type { Local } from './specialised.ts';

/** The bits of an address that choose its slot, and how far they are shifted to give the slot's offset. */
const SLOT_BITS = (JUMP_ENTRIES - 1) * BUNDLE_SIZE;
const SLOT_SHIFT = Math.log2(JUMP_ENTRY.size / BUNDLE_SIZE);
export const slotOf = (address: bigint): number => (lowHalf(address) & SLOT_BITS) << SLOT_SHIFT;

/** The key of the page that an address is fetched from, if the software TLB has it, or else NO_WINDOW. */
export function cachedWindow(o: Ops, address: Word): Word {
  const { hit, value } = lookUp(o, FETCH_TLB, address, o.and(o.peek(JUMP_SALT, 0n, 8), BigInt(FETCH_CONTEXT)));
  return o.select(hit, value, NO_WINDOW);
}

/** Sets the local `slot`, and leaves on the stack whether the slot's copy is the translation of an address. */
export function lookUpJump(o: Emitter, address: Local<'word'>, slot: number): FunctionWriter {
  const { out, values } = o;
  const window = o.system ? cachedWindow(o, address) : undefined;
  out.get(address.index).op(OP.i32Wrap).i32(SLOT_BITS).op(OP.i32And).i32(SLOT_SHIFT).op(OP.i32Shl).set(slot);
  out.get(slot).access(OP.i64Load, JUMP_CACHE + JUMP_ENTRY.tag);
  out.get(address.index).i32(0).access(OP.i64Load, JUMP_SALT).op(OP.i64Xor).op(OP.i64Eq);
  if (window === undefined) return out;
  out.get(slot).access(OP.i64Load, JUMP_CACHE + JUMP_ENTRY.window);
  return values.push(window).op(OP.i64Eq).op(OP.i32And);
}

/** `(address) => whether it has a translation`. If so, the next look-up finds that. */
export const refillJump: Routine = {
  parameters: 1,
  results: 1,
  body(o, address) {
    const key = o.variable(o.system ? cachedWindow(o, address) : PHYSICAL_WINDOW);
    o.when(o.system && o.eq(key.get(), NO_WINDOW), () => key.set(refillFetch(o, address)));
    const window = key.get();
    const slot = o.shl(o.and(address, BigInt(SLOT_BITS)), BigInt(SLOT_SHIFT));
    const tag = o.xor(address, o.peek(JUMP_SALT, 0n, 8));
    const node = o.variable(o.peek(JUMP_CACHE + JUMP_ENTRY.first, slot, 4));
    const field = (offset: number, size: 4 | 8): Word => o.peek(JUMP_NODES + offset, node.get(), size);
    const differs = (): Flag => o.either(o.ne(field(JUMP_NODE.tag, 8), tag), o.ne(field(JUMP_NODE.window, 8), window));
    o.while(
      () => o.both(o.ne(node.get(), 0n), differs()),
      () => node.set(field(JUMP_NODE.next, 4)),
    );
    o.when(o.ne(node.get(), 0n), () => {
      o.poke(JUMP_CACHE + JUMP_ENTRY.tag, slot, 8, tag);
      o.poke(JUMP_CACHE + JUMP_ENTRY.region, slot, 4, field(JUMP_NODE.region, 4));
      o.poke(JUMP_CACHE + JUMP_ENTRY.entry, slot, 4, field(JUMP_NODE.entry, 4));
      o.poke(JUMP_CACHE + JUMP_ENTRY.window, slot, 8, window);
    });
    return [o.word(o.ne(node.get(), 0n))];
  },
};

/** A salt changes none of the bits of a tag above these. */
const SALT_MASK = BigInt(SLOT_BITS + BUNDLE_SIZE - 1);

export class JumpCache {
  /** Nodes are named by their offsets, and none is 0. */
  private unused: number = JUMP_NODE.size;
  private readonly free: number[] = [];

  constructor(private readonly state: State) {}

  /** Translated code finds it through `refillJump`. */
  insert(address: bigint, salt: number, window: bigint, region: number, entry: number): void {
    if (this.unused === JUMP_NODES_SIZE && this.free.length === 0) this.clear();
    const { state } = this;
    const { view } = state;
    const slot = slotOf(address);
    const [low, high] = [lowHalf(address) ^ salt, highHalf(address)];
    const head = JUMP_CACHE + slot + JUMP_ENTRY.first;
    let node = view.getInt32(head, true);
    while (node !== 0) {
      const at = JUMP_NODES + node;
      const tagged =
        view.getInt32(at + JUMP_NODE.tag, true) === low && view.getUint32(at + JUMP_NODE.tag + 4, true) === high;
      if (tagged && state.get(at + JUMP_NODE.window) === window) break;
      node = view.getInt32(at + JUMP_NODE.next, true);
    }
    const known = (field: number, value: number): boolean => view.getInt32(JUMP_NODES + node + field, true) === value;
    if (node !== 0 && known(JUMP_NODE.region, region) && known(JUMP_NODE.entry, entry)) return;
    if (node === 0) {
      node = this.allocate();
      view.setInt32(JUMP_NODES + node + JUMP_NODE.tag, low, true);
      view.setUint32(JUMP_NODES + node + JUMP_NODE.tag + 4, high, true);
      state.set(JUMP_NODES + node + JUMP_NODE.window, window);
      view.setInt32(JUMP_NODES + node + JUMP_NODE.next, view.getInt32(head, true), true);
      view.setInt32(JUMP_NODES + node + JUMP_NODE.slot, slot, true);
      view.setInt32(head, node, true);
    }
    view.setInt32(JUMP_NODES + node + JUMP_NODE.region, region, true);
    view.setInt32(JUMP_NODES + node + JUMP_NODE.entry, entry, true);
    state.set(JUMP_CACHE + slot + JUMP_ENTRY.tag, NO_TAG);
  }

  /** Removes all that it has for an address, in any mode and window. */
  remove(address: bigint): void {
    const { state } = this;
    const { view } = state;
    const slot = slotOf(address);
    state.set(JUMP_CACHE + slot + JUMP_ENTRY.tag, NO_TAG);
    let link = JUMP_CACHE + slot + JUMP_ENTRY.first;
    for (let node = view.getInt32(link, true); node !== 0; node = view.getInt32(link, true)) {
      const next = JUMP_NODES + node + JUMP_NODE.next;
      if ((state.get(JUMP_NODES + node + JUMP_NODE.tag) ^ address) > SALT_MASK) link = next;
      else {
        view.setInt32(link, view.getInt32(next, true), true);
        this.free.push(node);
      }
    }
  }

  /** Visits only the slots in use. The host has given the rest no memory yet. */
  clear(): void {
    const { state } = this;
    for (let node: number = JUMP_NODE.size; node < this.unused; node += JUMP_NODE.size) {
      const slot = state.view.getInt32(JUMP_NODES + node + JUMP_NODE.slot, true);
      state.set(JUMP_CACHE + slot + JUMP_ENTRY.tag, NO_TAG);
      state.view.setInt32(JUMP_CACHE + slot + JUMP_ENTRY.first, 0, true);
    }
    this.unused = JUMP_NODE.size;
    this.free.length = 0;
  }

  private allocate(): number {
    if (this.free.length === 0) this.unused += JUMP_NODE.size;
    return this.free.pop() ?? this.unused - JUMP_NODE.size;
  }
}
