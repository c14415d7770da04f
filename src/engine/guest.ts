/** The one narrow interface between the machine and what surrounds it: the firmware, or the Linux system calls. */
import type { Effect } from './effects.ts';
import type { Access, Fault } from './isa/fault.ts';
import type { Side, Translation } from './system/translations.ts';

/** Data that survives a trip through the trace. */
export type Plain =
  null | boolean | number | bigint | string | Uint8Array | readonly Plain[] | { readonly [key: string]: Plain };

export { EXECUTE, READ, WRITE } from './memory/mappings.ts';

/** The clock and `ar.itc` advance by one for each instruction, and for each nanosecond spent idle. */
export const TICKS_PER_SECOND = 1_000_000_000n;
/** The clock is a machine word. A wait until after this, 292 years on, never ends. */
export const LAST_TICK = 1n << 63n;

/** The id of the thread that a machine starts with. */
export const FIRST_THREAD = 1000;

/**
 * The topics of the notes on threads. `threads` has a ThreadNote for each id; `running` has the id of the one that has
 * the processor; `waiting` has, for each id, why it last gave that up: a call's name, `ready` or `stopped`.
 */
export const THREAD_TOPICS = { threads: 'thread', running: 'running', waiting: 'waiting' } as const;

export type ThreadNote = {
  readonly process: number;
  /** The parent of its process when the note was made. */
  readonly parent: number | null;
  readonly name: string;
  readonly space: number;
};

/** A topic of notes that each address space has. */
export const topicIn = (space: number, topic: 'memory' | 'process'): string => (space ? `${topic} ${space}` : topic);

/** `screen` is the EFI console, as UTF-8 with ANSI escapes. The others are a Linux program's bytes. */
export type Stream = 'screen' | 'stdout' | 'stderr';

/** Values decoded for people. Addresses and other 64-bit values are "0x…" strings. */
export type CallValues = Record<string, string | number | boolean | null>;

export interface CallResult {
  /** `EFI_SUCCESS`, `ENOENT`, or a returned value. */
  readonly status: string;
  readonly failed: boolean;
  /** What the call passed out. */
  readonly results?: CallValues;
}

/** A program or library in memory. `file` is an ELF or PE file with its symbols, whose addresses are off by `bias`. */
export interface Image {
  readonly name: string;
  readonly base: bigint;
  readonly size: bigint;
  readonly bias: bigint;
  readonly file: Uint8Array;
  /** The address space that has it, if not the first. */
  readonly space?: number;
}

/** A run that a signal ends has this status plus the signal's number, as in a shell. */
export const SIGNALLED = 128;

export interface Outcome {
  readonly kind: 'exit' | 'fault' | 'deadlock' | 'limit' | 'input-ended' | 'interrupted';
  /** reski's exit status. */
  readonly status: number;
  /** Why, where the status does not say it all. Fronts add place, moment and call stack for a fault. */
  readonly message?: string;
  /** Whether a real machine would have hung, or been reset by its watchdog. A trace does not keep this. */
  readonly stuck?: boolean;
}

/** Every change made through this interface is recorded as an effect, and replay applies just those. */
export interface Guest {
  readonly moment: number;
  /** Nanoseconds since the start. */
  readonly ticks: bigint;

  /**
   * Names: `r8`, `r32` (in the current frame), `r8.nat`, `f2` (82 bits), `p6`, `pr`, `b0`, `ar.pfs` and the other
   * application registers, `cfm`, `psr`, `psr.be`, and `ip`, which is the bundle's address plus 4 times the slot.
   * `ar.bsp` cannot be set; setting `ar.bspstore` moves the backing store as the instruction does. Setting `cfm`
   * resizes the frame in place, spilling as `alloc` would.
   */
  register(name: string): bigint;
  setRegister(name: string, value: bigint): void;
  /** These do the same more quickly, for what every call needs. Output registers that the frame lacks read as 0. */
  readonly ip: bigint;
  general(r: number): bigint;
  setGeneral(r: number, value: bigint): void;
  outputs(count: number): bigint[];
  /** Moves `ip` past the current instruction. */
  skip(): void;

  /** Executes the load or store at `ip`, which has reached a device. A load gets this value. */
  complete(loaded: bigint): void;
  /** Has the processor take this fault through cr.iva, as if the instruction at `ip` had raised it. */
  raise(fault: Fault): void;
  /** The ticks until an interrupt is waiting for psr.i, if that ever happens with nothing from outside. */
  untilInterrupt(): bigint | undefined;
  translationRegister(side: Side, slot: number): Translation | undefined;

  /** The physical address that the guest's own access would reach. Throws the Fault that it would raise. */
  translate(address: bigint, access: Access): bigint;
  /** Physical memory. These throw a Fault, having changed nothing, unless the whole access is allowed. */
  read(address: bigint, length: number): Uint8Array;
  write(address: bigint, bytes: Uint8Array): void;
  /**
   * Writes `length` bytes of a disk, from `skip` bytes into the 4 KiB blocks that hold them. A trace stores each such
   * block once. The caller must not change `blocks` afterwards.
   */
  writeBlocks(address: bigint, blocks: Uint8Array, skip: number, length: number): void;
  /**
   * Ranges are whole 4 KiB pages. `map` replaces what was there with zeros, then `contents` at its start, which the caller
   * must not change afterwards.
   */
  map(address: bigint, length: bigint, permissions: number, contents?: Uint8Array): void;
  protect(address: bigint, length: bigint, permissions: number): void;
  unmap(address: bigint, length: bigint): void;

  /** The parts of a range of whole pages that are mapped. */
  mapped(address: bigint, length: bigint): { start: bigint; end: bigint }[];
  /** For the effects that have no method here: those on threads and on shared pages. */
  apply(effect: Effect): void;

  /** Jumps ahead in time. */
  idle(ticks: bigint): void;
  print(stream: Stream, bytes: Uint8Array): void;
  /** A line from reski itself, for standard error. Not recorded. */
  warn(message: string): void;

  /**
   * Each thread's calls nest, and one may stay open across callbacks into the guest. Ending a call also ends, with no result, those
   * still open inside it. `args` and `result` are evaluated at once, but only if someone is listening.
   */
  beginCall(name: string, args: () => CallValues): number;
  endCall(call: number, result: () => CallResult): void;
  /** Publishes state for the debugger to show at any later moment, such as a handle. `null` withdraws it. */
  note(topic: string, key: string, value: Plain): void;
  addImage(image: Image): void;
  removeImage(base: bigint, space?: number): void;

  end(outcome: Outcome): void;
}

/**
 * - `handled`: the event took the place of the instruction, and counts as one. `ip` is wherever the handler left it.
 * - `blocked`: the same, if the handler changed anything; but the terminal said `later`, so the run pauses.
 * - `deliver`: the processor takes it through cr.iva. That counts as an instruction, and is no event.
 * - `unhandled`: the run ends with this fault, at this instruction.
 */
export type TrapResult = 'handled' | 'blocked' | 'deliver' | 'unhandled';

/** It must be deterministic: given the same answers from its Host, it makes the same effects. */
export interface Environment {
  /** Loads the program and sets the first registers, at moment 0. Throws a ReskiError for a bad program. */
  start(): void;
  /**
   * Called for a fault, trap, `break` or external interrupt, with `ip` at the instruction. A Fault that it throws ends the
   * run. Once it has had a fault of translation or a system call delivered, the processor may take later ones of that kind
   * without asking: see `deliveryBit`.
   */
  trap(fault: Fault): TrapResult;
  /** When `ticks` reaches this, `interrupt` is called between two instructions. It must move the deadline on. */
  readonly deadline: bigint | undefined;
  interrupt(): void;
  /** Called once, however the run ends. */
  close(): void;
}
