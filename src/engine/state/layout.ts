/**
 * Where the machine's state lies in the WebAssembly memory that the interpreter and translated code share.
 *
 *   cells | floating registers | ALAT | stacked registers | call stack | TLBs | jump cache | baseline code | marks | frames
 */

/** The byte offset of one 64-bit word of state. A cell that holds a flag holds 0 or 1. */
export type Cell = number;

let next = 0;
function reserve(bytes: number): number {
  const start = next;
  next += bytes;
  return start;
}
/** Starts on a line of the host's cache, so that no entry lies across two. */
function aligned(bytes: number): number {
  reserve(-next & 63);
  return reserve(bytes);
}
const cell = (): Cell => reserve(8);
function cells(count: number): (index: number) => Cell {
  const start = reserve(8 * count);
  return (index) => start + 8 * index;
}

export const PAGE_SIZE = 4096;

export const FIRST_STACKED = 32;
export const FIRST_ROTATING_PR = 16;
export const FIRST_ROTATING_FR = 32;

export const grCell = cells(FIRST_STACKED);
export const natCell = cells(FIRST_STACKED);
/** These flags are a byte apart, so that `mov pr` moves eight at a time. The byte of p0 means nothing. */
export const STATIC_PRS = reserve(FIRST_ROTATING_PR);
export const prCell = (p: number): Cell => STATIC_PRS + p;
export const brCell = cells(8);
export const arCell = cells(128);
/** Never read: a write to a floating register is announced here, by physical number, for watchers and the index. */
export const frMark = cells(128);
/** Likewise for any stacked register. */
export const STACKED_MARK = cell();
/** p16 to p63 in physical order, from bit 0. */
export const ROTATING_PRS = cell();
export const CFM = cell();
export const PSR = cell();

/** Nanoseconds spent idle. The cell of `ar.itc` holds only what the guest has added to it. */
export const IDLE = cell();

/** Offsets in the stack buffer of r32 and of the oldest register not yet spilled. */
export const FRAME = cell();
export const OLDEST = cell();
/** Added to an offset in the stack buffer, gives its position: 16 times its index in the backing store. */
export const POSITION_BIAS = cell();
/** The lowest position that r32 has had since the recorder last looked. */
export const LOWEST_POSITION = cell();
/** The position of the stacked register being watched. */
export const WATCHED_POSITION = cell();
export const CALL_DEPTH = cell();
/** Not zero while EFI byte code runs: see isa/byte-code/frame.ts. */
export const BYTE_CODE = cell();

export const FIRST_BANKED = 16;
export const REGIONS = 8;
export const KEY_REGISTERS = 16;
export const DEBUG_REGISTERS = 16;
export const MONITOR_REGISTERS = 64;

export const crCell = cells(128);
export const rrCell = cells(REGIONS);
export const pkrCell = cells(KEY_REGISTERS);
export const dbrCell = cells(DEBUG_REGISTERS);
export const ibrCell = cells(DEBUG_REGISTERS);
export const pmcCell = cells(MONITOR_REGISTERS);
export const pmdCell = cells(MONITOR_REGISTERS);
/** The bank of r16 to r31 that is not in use. */
export const bankedCell = cells(FIRST_STACKED - FIRST_BANKED);
export const bankedNatCell = cells(FIRST_STACKED - FIRST_BANKED);
/** A bit for each vector whose interrupt has been acknowledged and has not ended. */
export const inServiceCell = cells(4);
/** The address of the last instruction that completed. Only a system's processor keeps it. */
export const PREVIOUS_BUNDLE = cell();
/** Whether an interrupt will be taken as soon as psr.i is set. */
export const INTERRUPT_WAITING = cell();
/** Whether every unaligned access faults, as on Ski's bare machine. */
export const STRICT = cell();
/** The machine's revision, which never changes. */
export const REVISION = cell();
/** Written whenever psr.cpl changes, so that a watch and the index can tell that from the rest of psr. */
export const LEVEL_MARK = cell();

/** The moment at which translated code will have used up its fuel. */
export const FUEL_ENDS = cell();
/** Where translated code is to start, and then where it stopped. */
export const OUTCOME = cell();
/** The exclusive or of this and a bundle's address is its tag in the jump cache, in the current mode. */
export const JUMP_SALT = cell();
/** Set while baseline code must not run. */
export const BASELINE_OFF = cell();
export const CELLS_END = next;

/** In physical order: the significand, then sign and exponent as bit 17 and bits 16 to 0. */
export const FR_SIZE = 16;
export const FRS = reserve(128 * FR_SIZE);
/** The places of f0 and f1 hold zeros. This has the value of f1. */
export const FR_ONE = reserve(FR_SIZE);
/** No part of the architecture: see ops/pairs.ts. Each double is the first lane of a vector, spaced as the above are. */
export const FR_HIGHS = aligned(129 * FR_SIZE);
export const FR_LOWS = reserve(129 * FR_SIZE);
export const FLOATS_END = next;

/** An entry has a register tag, and the first and the past-the-end address loaded. An empty one is all zeros. */
export const ALAT_ENTRIES = 32;
export const ALAT_ENTRY = { tag: 0, start: 8, end: 16, size: 32 } as const;
export const ALAT = reserve(ALAT_ENTRIES * ALAT_ENTRY.size);
/** A word for each 16 bytes of a page, with a bit for each entry that may lie there. */
export const ALAT_FILTER_SLOTS = 256;
export const ALAT_FILTER = reserve(ALAT_FILTER_SLOTS * 4);

/** Those of baseline code. An operation names these, the cells and the stacked registers in 15 bits, so they lie low. */
export const TEMPORARY_COUNT = 256;
export const TEMPORARIES = reserve(8 * TEMPORARY_COUNT);

/**
 * The physical stacked registers are a window that slides along this buffer, so a frame never wraps around. An entry
 * is the value, then the NaT bit. Everything outside the window is zero.
 */
export const PHYSICAL_STACKED = 96;
export const STACKED_SIZE = 16;
export const STACKED_NAT = 8;
export const STACK_BUFFER_SIZE = 2048 * STACKED_SIZE;
export const STACK_BUFFER = aligned(STACK_BUFFER_SIZE);
/** FRAME is added to this. */
export const stackedPlace = (r: number): number => STACK_BUFFER + (r - FIRST_STACKED) * STACKED_SIZE;

/** A ring of the calls not yet returned from: the return address, and the position of the callee's r32. */
export const CALL_ENTRIES = 1 << 16;
export const CALL_ENTRY = { returnAddress: 0, position: 8, size: 16 } as const;
export const CALL_STACK = reserve(CALL_ENTRIES * CALL_ENTRY.size);

/**
 * This tag matches nothing, in any table. An entry that has never been filled has the tag of page 0, which only a TLB's
 * first entry is asked for, and so that starts with this. So does the twin of a filled entry of READ_TLB or WRITE_TLB in
 * the other, since translated code may try either for any address.
 */
export const NO_TAG = 0x10n;

/** An entry has a page's address and context, and what to add to reach its frame. */
const TLB_ENTRIES = 1 << 16;
export const TLB_ENTRY = { tag: 0, addend: 8, size: 16 } as const;
export const READ_TLB = aligned(TLB_ENTRIES * TLB_ENTRY.size);
export const WRITE_TLB = reserve(TLB_ENTRIES * TLB_ENTRY.size);
/** Only a system has this. In place of an addend, an entry has the page's `windowKey`. */
export const FETCH_TLB = reserve(TLB_ENTRIES * TLB_ENTRY.size);
/** An entry's offset is the exclusive or of the address shifted by each of these, so that regions do not collide. */
export const TLB_SHIFTS = [8n, 44n] as const;
export const TLB_MASK = (TLB_ENTRIES - 1) * TLB_ENTRY.size;

/** Like the first two, by physical address. A system makes its virtual entries from these, which they cannot evict. */
const FRAME_TLB_ENTRIES = 1 << 16;
export const FRAME_TLBS = {
  read: reserve(FRAME_TLB_ENTRIES * TLB_ENTRY.size),
  write: reserve(FRAME_TLB_ENTRIES * TLB_ENTRY.size),
} as const;
export const tlbMaskOf = (table: number): number =>
  table < FRAME_TLBS.read ? TLB_MASK : (FRAME_TLB_ENTRIES - 1) * TLB_ENTRY.size;

/** For each region, a length in bytes and then the offsets from READ_TLB of its virtual entries: see system/soft-tlb.ts. */
export const TLB_LOG = { length: 0, items: 4, item: 4, size: 1 << 16 } as const;
export const TLB_LOGS = reserve(REGIONS * TLB_LOG.size);
/** The first and the last address of all that is watched by virtual address. */
export const WATCHED_VIRTUAL = reserve(16);

/** The guest's data TLB, and then its instruction TLB: see system/tlb.ts. */
export const GUEST_TLB_SIZE = 80 << 10;
export const GUEST_TLBS = reserve(2 * GUEST_TLB_SIZE);

/** See system/parked-calls.ts. */
export const PARKED_FILTER_BITS = 15;
export const PARKED_FILTER = reserve(2 << PARKED_FILTER_BITS);

/** See semantics/mode-switch.ts. */
export const SWITCH_REQUEST = { ip: reserve(8), psr: reserve(8), previous: reserve(8) } as const;
/** Set while nothing is watched. */
export const UNWATCHED = reserve(8);
/** The kinds of interruption that translated code may deliver without stopping, a bit for each: see `DELIVERY_BITS`. */
export const DELIVERED_KINDS = reserve(8);
/** What a system's miss path has found: the physical address, or else the faults, and whether they are of a spill. */
export const MISSED = { physical: reserve(8), address: reserve(8), faults: reserve(8), stack: reserve(8) } as const;

/**
 * An entry has a bundle's address and mode, the table index and entry number of its translation, its window, and the first
 * node of its chain. See codegen/jump-cache.ts.
 */
export const JUMP_ENTRIES = 1 << 18;
export const JUMP_ENTRY = { tag: 0, region: 8, entry: 12, window: 16, first: 24, size: 32 } as const;
export const JUMP_CACHE = aligned(JUMP_ENTRIES * JUMP_ENTRY.size);
export const JUMP_NODE = { tag: 0, region: 8, entry: 12, window: 16, next: 24, slot: 28, size: 32 } as const;
export const JUMP_NODES_SIZE = JUMP_NODE.size << 19;
export const JUMP_NODES = reserve(JUMP_NODES_SIZE);

/** While recording, a translated region sets its byte here when it runs. */
export const MAX_REGIONS = 1 << 15;
export const REGION_MARKS = reserve(MAX_REGIONS);
/** A region's byte here is set while it may run. */
export const REGIONS_LIVE = reserve(MAX_REGIONS);

/** A byte for each cell, set when the interpreter or baseline code writes it. The latter also marks its temporaries. */
export const WRITTEN_CELLS = reserve(STACK_BUFFER / 8);

/** Frames to be searched for marks, 4 bytes each, and where those of one are packed into bits. */
export const SWEPT_AT_ONCE = 1024;
export const SWEPT = reserve(4 * SWEPT_AT_ONCE);
export const BITMAP = reserve(PAGE_SIZE / 8);

/** Vectors that never change: see HOST_CONSTANTS. */
export const HOST_CONSTANT_SIZE = 16;
export const HOST_CONSTANTS_AT = aligned(32 * HOST_CONSTANT_SIZE);

/** See tiers/baseline/format.ts. */
export const BASELINE_SIZE = 1 << 26;
export const BASELINE = reserve(BASELINE_SIZE);

/** A hash table of words: the targets that indirect branches in baseline code have been seen to go to. */
export const SEEN_TARGETS_SIZE = 1 << 15;
export const SEEN_TARGETS = reserve(SEEN_TARGETS_SIZE);

/** Where the frames that have never been used begin, for other threads to see. */
export const NEXT_FRAME = reserve(8);

export const FRAMES = Math.ceil(next / PAGE_SIZE) * PAGE_SIZE;
/**
 * While recording, a store sets a bit, a mark, for each byte that it writes. The marks of the four bytes at `place` are
 * the low four bits of the byte at `place / 4`, so a store of 4 or 8 bytes writes whole bytes of marks. The frames then
 * start above the marks, which take host memory only as they are used.
 */
export const MARK_SHIFT = 2;
/** How many bytes share a byte of marks. */
export const MARK_GROUP = 1 << MARK_SHIFT;
export const MARKED_FRAMES = 2 ** (32 - MARK_SHIFT);
