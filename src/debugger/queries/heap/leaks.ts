/** Finds the blocks that nothing points to, as a conservative garbage collector would. */
import { FIRST_STACKED, PAGE_SIZE, pageAddress, pageNumber } from '../../../engine/architecture.ts';
import { WRITE } from '../../../engine/guest.ts';
import { HeapLog } from '../../../engine/instrumentation.ts';
import type { MachineView } from '../../../engine/view.ts';
import { viewOf } from '../../../numbers.ts';
import { Pace, type Task } from '../../../recorder/execution/task.ts';
import { WORD } from '../../expressions/scope.ts';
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

/** Writable memory, but for the dead parts of the two stacks. */
function roots(view: MachineView): [start: number, end: number][] {
  const [sp, bsp] = ['r12', 'ar.bspstore'].map((name) => HeapLog.addressKey(view.register(name)));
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

/** In order of allocation. */
export function* unreachableBlocks(view: MachineView, blocks: Blocks): Task<Block[]> {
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
      const written = [address, address + BigInt(length - 1)].some((each) =>
        view.machine.memory.holdsData(pageNumber(each)),
      );
      const words = viewOf(written ? view.readOrZeros(address, length) : new Uint8Array());
      for (let n = 0; n + WORD <= words.byteLength; n += WORD) {
        const word = words.getBigUint64(n, true);
        if (word !== 0n && counts(at + n)) follow(word);
      }
      if (pace.due()) yield { moment: view.moment };
    }
  }

  for (let r = 0; r < FIRST_STACKED + Number(view.register('cfm.sof')); r++) follow(view.register(`r${r}`));
  const outsideHeap = (address: number): boolean => !blockAt(sorted, address) && !blocks.freedAt(address);
  for (const [start, end] of roots(view)) yield* scan(start, end, outsideHeap);
  for (const { start, size } of reached) yield* scan(start, start + size, () => true);
  return [...unreached].sort((a, b) => a.allocated.moment - b.allocated.moment);
}
