/** Follows a Linux program's heap through the calls of `malloc` and its kin. */
import { linearAddress, virtualAddress } from '../../../engine/architecture.ts';
import type { Effect } from '../../../engine/effects.ts';
import { type HeapEvents, HeapLog, type LoggedCall } from '../../../engine/instrumentation.ts';
import { ReskiError } from '../../../errors.ts';
import { cached } from '../../../lazy.ts';
import type { SymbolTable } from '../../../loader/symbol-table.ts';
import type { Task } from '../../../recorder/execution/task.ts';
import type { Timeline } from '../../../recorder/timeline.ts';
import { WORD, wordOf } from '../../expressions/scope.ts';
import { Replay } from '../replay.ts';
import { type Block, Blocks, type HeapCall } from './blocks.ts';

type Arguments = LoggedCall['args'];

interface Allocator {
  /** Whether it frees the block in its first argument. */
  readonly frees?: boolean;
  /** The size of the block that it allocates. */
  readonly size?: (args: Arguments) => number;
  /** Whether it passes the block out through its first argument, which takes an exact view of memory to read. */
  readonly exact?: boolean;
}

/** Those that neither allocate nor free are here because they may touch freed memory. */
const ALLOCATORS: Record<string, Allocator> = {
  malloc: { size: ([size]) => size },
  valloc: { size: ([size]) => size },
  pvalloc: { size: ([size]) => size },
  calloc: { size: ([count, size]) => count * size },
  aligned_alloc: { size: ([, size]) => size },
  memalign: { size: ([, size]) => size },
  posix_memalign: { size: ([, , size]) => size, exact: true },
  realloc: { frees: true, size: ([, size]) => size },
  free: { frees: true },
  malloc_trim: {},
  malloc_usable_size: {},
  malloc_stats: {},
  malloc_info: {},
  mallinfo: {},
  mallinfo2: {},
  mallopt: {},
  __malloc_arena_thread_freeres: {},
};

export interface HeapListener {
  allocated?(block: Block): void;
  freed?(block: Block): void;
  /** An address space is new: a copy of `parent`, or with none, empty. */
  spaceMade?(space: number, parent?: number): void;
  /** `address` is given to be freed, and is not the start of a live block. */
  badFree?(address: number, call: HeapCall): void;
  /** With no `ip`, a system call did it. */
  usedFreed?(moment: number, ip: bigint | undefined, address: number, access: 'read' | 'write', block: Block): void;
}

interface OpenCall {
  readonly logged: LoggedCall;
  readonly call: HeapCall;
  readonly allocator: Allocator;
  /** What `realloc` was given. */
  readonly old?: Block;
}

/** The allocator of one process. */
interface Library {
  /** Its function that starts at each address. */
  readonly names: ReadonlyMap<bigint, string>;
  /**
   * glibc frees a thread's cache, as the thread ends, from a function that has no symbol once it is stripped. That lies
   * between `free` and `realloc`, so all code there is taken for the allocator's.
   */
  readonly own: { readonly start: bigint; readonly end: bigint };
}

function libraryIn(symbols: SymbolTable): Library {
  const entries = Object.keys(ALLOCATORS).flatMap((name) =>
    symbols.lookupAll(name).flatMap(({ address, kind }) => (kind === 'code' ? [[address, name] as const] : [])),
  );
  const [start, end] = ['__libc_free', '__libc_realloc'].map((name) => symbols.lookup(name)?.address);
  return { names: new Map(entries), own: start && end ? { start, end } : { start: 0n, end: 0n } };
}

export class HeapTracker implements HeapEvents {
  readonly replay: Replay;
  private readonly log: HeapLog;
  private readonly libraries = new Map<SymbolTable, Library>();
  private readonly heaps = new Map<number, Blocks>();
  /** By thread, the outermost call of the allocator that has not returned. */
  private readonly open = new Map<number, OpenCall>();

  constructor(
    timeline: Timeline,
    private readonly listener: HeapListener,
  ) {
    // Programs that run at the same addresses may differ in which function is where.
    const found = timeline.everyImage().flatMap((image) => [...libraryIn(timeline.symbolsOf([image])).names]);
    if (!['malloc', 'free'].every((wanted) => found.some(([, name]) => name === wanted))) {
      const advice = 'give --symbols, or name them with the command "name"';
      throw new ReskiError(`${timeline.info.launch.program} has no symbols for malloc and free; ${advice}`);
    }
    const entries = new Map<bigint, Allocator>();
    for (const [address, name] of found) entries.set(address, { ...entries.get(address), ...ALLOCATORS[name] });
    this.replay = new Replay(timeline);
    this.log = new HeapLog(this.replay.view.machine, { entries, accesses: listener.usedFreed !== undefined }, this);
  }

  /** Those of the process that runs. */
  get blocks(): Blocks {
    return this.heapOf(this.replay.space);
  }

  /** Runs up to a moment, or until `done` says so. */
  runTo(goal: number, done?: () => boolean): Task<void> {
    return this.replay.runTo(goal, ({ events }) => {
      this.log.drain();
      for (const { moment, effects } of events) for (const effect of effects) this.apply(effect, moment);
      return done?.();
    });
  }

  called(logged: LoggedCall): void {
    const name = this.library.names.get(logged.entry);
    const open = this.open.get(this.replay.thread);
    // A call from a shallower frame means that a signal handler has jumped out of the open one.
    if (!name || (open && logged.position >= open.logged.position)) return;
    const call = { moment: logged.moment, name, stack: logged.stack };
    const allocator = this.isOwnCode(HeapLog.addressOf(logged.returnAddress)) ? {} : ALLOCATORS[name];
    const [address] = logged.args;
    const frees = allocator.frees && address !== 0;
    const old = frees ? this.blocks.live.get(address) : undefined;
    if (old) this.free({ ...old, freed: call });
    else if (frees) this.listener.badFree?.(address, call);
    this.open.set(this.replay.thread, { logged, call, allocator, old });
  }

  returned(position: number, result: number): void {
    const open = this.open.get(this.replay.thread);
    if (open?.logged.position !== position) return;
    this.open.delete(this.replay.thread);
    const { logged, call, allocator, old } = open;
    if (!allocator.size) return;
    const [start, size] = [
      allocator.exact ? this.passedOut(logged.args[0], result) : result,
      allocator.size(logged.args),
    ];
    if (start !== 0) this.allocate({ start, size, allocated: call });
    else if (old && size > 0) this.allocate(old);
  }

  accessed(moment: number, ip: bigint, address: number, access: 'read' | 'write'): void {
    const block = this.open.has(this.replay.thread) ? undefined : this.blocks.freedAt(address);
    if (block && !this.isOwnCode(ip)) this.listener.usedFreed?.(moment, ip, address, access, block);
  }

  private get library(): Library {
    const { symbols } = this.replay;
    return this.libraries.get(symbols) ?? cached(this.libraries, symbols, () => libraryIn(symbols));
  }

  private isOwnCode(address: bigint): boolean {
    const { start, end } = this.library.own;
    return start <= address && address < end;
  }

  private heapOf(space: number): Blocks {
    return this.heaps.get(space) ?? this.makeSpace(space);
  }

  private makeSpace(space: number, parent?: number): Blocks {
    const mark = (address: number, by: 1 | -1): void => this.listener.usedFreed && this.log.mark(address, by);
    const blocks = parent === undefined ? new Blocks(mark) : this.heapOf(parent).copy();
    this.heaps.get(space)?.reuse(0, Infinity);
    this.heaps.set(space, blocks);
    this.listener.spaceMade?.(space, parent);
    return blocks;
  }

  private allocate(block: Block): void {
    this.blocks.allocate(block);
    this.listener.allocated?.(block);
  }

  private free(block: Block): void {
    this.blocks.free(block);
    this.listener.freed?.(block);
  }

  private passedOut(pointer: number, error: number): number {
    const { view } = this.replay;
    const bytes = error === 0 ? view.read(HeapLog.addressOf(pointer), WORD) : undefined;
    return bytes ? HeapLog.addressKey(wordOf(view, bytes)) : 0;
  }

  private apply(effect: Effect, moment: number): void {
    const { space, thread } = this.replay;
    if (effect[0] === 'clone' && effect[2] !== space) this.makeSpace(effect[2], space);
    else if (effect[0] === 'exec') this.makeSpace(effect[1]);
    else if (effect[0] === 'map' || effect[0] === 'write') {
      if (linearAddress(space, virtualAddress(effect[1])) !== effect[1]) return;
      const address = HeapLog.addressKey(virtualAddress(effect[1]));
      const block = this.open.has(thread) ? undefined : this.blocks.freedAt(address);
      if (effect[0] === 'map') this.blocks.reuse(address, address + Number(effect[2]));
      else if (block) this.listener.usedFreed?.(moment, undefined, address, 'write', block);
    }
  }
}
