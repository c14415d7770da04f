/** Follows a Linux program's heap through the calls of `malloc` and its kin. */
import { extentOf } from '../../../engine/effects.ts';
import { type HeapEvents, HeapLog, type LoggedCall } from '../../../engine/instrumentation.ts';
import { ReskiError } from '../../../errors.ts';
import type { SymbolTable } from '../../../loader/symbol-table.ts';
import type { Step } from '../../../recorder/execution/execution.ts';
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
  /** `address` is given to be freed, and is not the start of a live block. */
  badFree?(address: number, call: HeapCall): void;
  /** With no `ip`, a system call did it. */
  usedFreed?(moment: number, ip: bigint | undefined, address: number, access: 'read' | 'write', block: Block): void;
}

interface OpenCall {
  readonly logged: LoggedCall;
  readonly call: HeapCall;
  /** What `realloc` was given. */
  readonly old: Block | undefined;
}

/** The allocator's function that starts at each address. */
function allocatorsIn(symbols: SymbolTable): Map<bigint, string> {
  return new Map(
    Object.keys(ALLOCATORS).flatMap((name) =>
      symbols.lookupAll(name).flatMap(({ address, kind }) => (kind === 'code' ? [[address, name] as const] : [])),
    ),
  );
}

export class HeapTracker implements HeapEvents {
  readonly replay: Replay;
  readonly blocks: Blocks;
  private readonly log: HeapLog;
  private known: { readonly symbols: SymbolTable; readonly names: Map<bigint, string> } | undefined;
  /** The outermost call of the allocator that has not returned. */
  private open: OpenCall | undefined;

  constructor(
    timeline: Timeline,
    private readonly listener: HeapListener,
  ) {
    const names = allocatorsIn(timeline.symbolsOf(timeline.trace.images()));
    if (!['malloc', 'free'].every((name) => [...names.values()].includes(name))) {
      const advice = 'give --symbols, or name them with the command "name"';
      throw new ReskiError(`${timeline.info.launch.program} has no symbols for malloc and free; ${advice}`);
    }
    this.replay = new Replay(timeline);
    const entries = new Map(Array.from(names, ([address, name]) => [address, ALLOCATORS[name]]));
    const accesses = listener.usedFreed !== undefined;
    this.log = new HeapLog(this.replay.view.machine, { entries, accesses }, this);
    this.blocks = new Blocks(accesses ? (address, by) => this.log.mark(address, by) : () => {});
  }

  /** Runs up to a moment, or until `done` says so. */
  runTo(goal: number, done?: () => boolean): Task<void> {
    return this.replay.runTo(goal, (step) => {
      this.log.drain();
      this.applyEffects(step);
      return done?.();
    });
  }

  called(logged: LoggedCall): void {
    const { symbols } = this.replay;
    if (this.known?.symbols !== symbols) this.known = { symbols, names: allocatorsIn(symbols) };
    const name = this.known.names.get(logged.entry);
    // A call from a shallower frame means that a signal handler has jumped out of the open one.
    if (!name || (this.open && logged.position >= this.open.logged.position)) return;
    const call = { moment: logged.moment, name, stack: logged.stack };
    const [address] = logged.args;
    const frees = ALLOCATORS[name].frees && address !== 0;
    const old = frees ? this.blocks.live.get(address) : undefined;
    if (old) this.free({ ...old, freed: call });
    else if (frees) this.listener.badFree?.(address, call);
    this.open = { logged, call, old };
  }

  returned(_moment: number, position: number, result: number): void {
    if (this.open?.logged.position !== position) return;
    const { logged, call, old } = this.open;
    this.open = undefined;
    const { size: sizeOf, exact } = ALLOCATORS[call.name];
    if (!sizeOf) return;
    const [start, size] = [exact ? this.passedOut(logged.args[0], result) : result, sizeOf(logged.args)];
    if (start !== 0) this.allocate({ start, size, allocated: call });
    else if (old && size > 0) this.allocate(old);
  }

  accessed(moment: number, ip: bigint | undefined, address: number, access: 'read' | 'write'): void {
    const block = this.open ? undefined : this.blocks.freedAt(address);
    if (block) this.listener.usedFreed?.(moment, ip, address, access, block);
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

  private applyEffects({ events }: Step): void {
    for (const { moment, effects } of events) {
      for (const effect of effects) {
        const extent = extentOf(effect);
        if (!extent) continue;
        const start = HeapLog.addressKey(extent.start);
        if (effect[0] === 'map') this.blocks.reuse(start, start + Number(extent.end - extent.start));
        else if (effect[0] === 'write') this.accessed(moment, undefined, start, 'write');
      }
    }
  }
}
