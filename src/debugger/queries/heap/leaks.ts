/** Finds the blocks that nothing points to, as a conservative garbage collector would. */
import { FIRST_STACKED, PAGE_SIZE, pageAddress } from '../../../engine/architecture.ts';
import { WRITE } from '../../../engine/guest.ts';
import { HeapLog } from '../../../engine/instrumentation.ts';
import { saveProcessor } from '../../../engine/snapshot.ts';
import { STACKED_SIZE } from '../../../engine/tracking.ts';
import type { MachineView } from '../../../engine/view.ts';
import { viewOf } from '../../../numbers.ts';
import { Pace, type Task } from '../../../recorder/execution/task.ts';
import { WORD } from '../../expressions/scope.ts';
import { holdsData } from '../find.ts';
import type { Replay } from '../replay.ts';
import type { Block, Blocks } from './blocks.ts';

/** The live block that holds an address. `sorted` is in order of address. */
function blockAt(sorted: readonly Block[], address: number): Block | undefined {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle].start <= address) low = middle + 1;
    else high = middle;
  }
  const block = sorted[low - 1];
  return block && address < block.start + Math.max(1, block.size) ? block : undefined;
}

/** Writable memory, but for the dead parts of the running thread's stacks, unless those are among its data. */
function roots(view: MachineView, isData: (address: bigint) => boolean): [start: number, end: number][] {
  const [sp, bsp] = ['r12', 'ar.bspstore'].map((name) => {
    const address = view.register(name);
    return isData(address) ? Number.NaN : HeapLog.addressKey(address);
  });
  return view.mappings.flatMap(({ first, end: last, permissions }): [number, number][] => {
    if (!(permissions & WRITE)) return [];
    const start = HeapLog.addressKey(pageAddress(first));
    const end = start + (last - first) * PAGE_SIZE;
    const holds = (address: number): boolean => start <= address && address < end;
    if (!holds(sp) && !holds(bsp)) return [[start, end]];
    return [
      [start, holds(bsp) ? bsp : start],
      [holds(sp) ? sp : end, end],
    ];
  });
}

/** The general registers of each thread of the process, and those of its callers that are not yet spilled. */
function registersOf(view: MachineView): bigint[] {
  const { machine } = view;
  const others = machine.threads.others.filter(({ context }) => context.space === view.space).map(({ id }) => id);
  return [view.thread, ...others].flatMap((id) =>
    machine.threads.visit(id, () => {
      const { stacked, dirty } = saveProcessor(machine);
      const count = dirty + Number(view.register('cfm.sof'));
      return [
        ...Array.from({ length: FIRST_STACKED }, (_, r) => view.register(`r${r}`)),
        ...Array.from({ length: count }, (_, n) => viewOf(stacked).getBigUint64(n * STACKED_SIZE, true)),
      ];
    }),
  );
}

/** In order of allocation. */
export function* unreachableBlocks({ view, symbols }: Replay, blocks: Blocks): Task<Block[]> {
  const sorted = [...blocks.live.values()].sort((a, b) => a.start - b.start);
  const unreached = new Set(sorted);
  const reached: Block[] = [];
  const pace = new Pace();
  const follow = (pointer: bigint): void => {
    const block = blockAt(sorted, HeapLog.addressKey(pointer));
    if (block && unreached.delete(block)) reached.push(block);
  };
  function* scan(start: number, end: number, counts: (address: number) => boolean): Task<void> {
    for (let at = start; at < end && unreached.size > 0; at += PAGE_SIZE) {
      const [address, length] = [HeapLog.addressOf(at), Math.min(PAGE_SIZE, end - at)];
      const written = holdsData(view, address) || holdsData(view, address + BigInt(length - 1));
      const words = viewOf((written && view.read(address, length)) || new Uint8Array());
      for (let n = 0; n + WORD <= words.byteLength; n += WORD) {
        const word = words.getBigUint64(n, true);
        if (word !== 0n && counts(at + n)) follow(word);
      }
      if (pace.due()) yield { moment: view.moment };
    }
  }

  for (const value of registersOf(view)) follow(value);
  const isData = (address: bigint): boolean =>
    !!symbols.imageAt(address) || !!blockAt(sorted, HeapLog.addressKey(address));
  const outsideHeap = (address: number): boolean => !blockAt(sorted, address) && !blocks.freedAt(address);
  for (const [start, end] of roots(view, isData)) yield* scan(start, end, outsideHeap);
  for (const { start, size } of reached) yield* scan(start, start + size, () => true);
  return [...unreached].sort((a, b) => a.allocated.moment - b.allocated.moment);
}
