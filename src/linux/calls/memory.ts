/** The heap and mappings. */

import { EXECUTE, READ, WRITE } from '../../engine/guest.ts';
import { ReskiError } from '../../errors.ts';
import { isElf } from '../../loader/elf.ts';
import { alignDown, alignUp } from '../../numbers.ts';
import { fail } from '../abi/errno.ts';
import { imageOf } from '../exec.ts';
import { RegularFile } from '../files/open-file.ts';
import { isShared, least, MAX_ALLOCATION_BYTES, type MemoryArea, PAGE, USER_END, type View } from '../memory/areas.ts';
import { ALL_PERMISSIONS, MAX_SHARED_BYTES, SharedPages } from '../memory/shared-pages.ts';
import { address, choice, flags, int, offset } from '../parameters.ts';
import { type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';

const PROT = { PROT_READ: READ, PROT_WRITE: WRITE, PROT_EXEC: EXECUTE, PROT_GROWSDOWN: 0x0100_0000 } as const;
const MAP = {
  MAP_SHARED: 0x1,
  MAP_PRIVATE: 0x2,
  MAP_FIXED: 0x10,
  MAP_ANONYMOUS: 0x20,
  MAP_DENYWRITE: 0x800,
  MAP_NORESERVE: 0x4000,
  MAP_FIXED_NOREPLACE: 0x10_0000,
} as const;
const MREMAP = { MREMAP_MAYMOVE: 1, MREMAP_FIXED: 2 } as const;
const MADV_DONTNEED = 4;
/** Each of the eight regions of the address space has this much that Linux can map. */
const MAX_MAPPING_BYTES = 1n << 47n;
const ELF_MAGIC_SIZE = 4;

interface Range {
  readonly address: bigint;
  readonly length: bigint;
}

function endOf({ address, length }: Range): bigint {
  const end = alignUp(address + length, PAGE);
  return address % PAGE || end > USER_END ? fail('EINVAL') : end;
}

/** The areas of a range that must be mapped throughout. */
function mapped({ memory }: Thread, range: Range): MemoryArea[] {
  const areas = memory.areas.within(range.address, endOf(range));
  const length = areas.reduce((sum, { start, end }) => sum + end - start, 0n);
  return length === endOf(range) - range.address ? areas : fail('ENOMEM');
}

function brk(thread: Thread, wanted: bigint): bigint {
  const { memory } = thread;
  const { heap } = memory;
  const [start, end] = [alignUp(heap.end, PAGE), alignUp(wanted, PAGE)];
  if (wanted < heap.start || wanted - heap.start > MAX_ALLOCATION_BYTES || memory.areas.within(start, end).length > 0)
    return heap.end;
  if (end > start) memory.map({ start, end, permissions: READ | WRITE, type: 'heap' });
  else memory.unmap(end, start);
  memory.setHeap({ ...heap, end: wanted });
  return wanted;
}

/** The dynamic linker maps a library's first page as code. That is when the debugger learns of its symbols. */
function mapLibrary({ memory, kernel }: Thread, area: MemoryArea, file: RegularFile): void {
  const status = file.status();
  const library = kernel.programs.get(status, () => file.readAt(0, status.size));
  const length = area.end - area.start;
  const contents = (): Uint8Array => library.bytes.subarray(0, Number(length));
  if (area.backing?.shared) memory.map(area, kernel.revised ? undefined : contents());
  else memory.mapConstant(area, library.part(`${length} bytes`, length, contents), contents);
  try {
    if (library.elf.segments.length > 0) memory.addImage(imageOf(file.name, library, area.start));
  } catch (error) {
    // The file need not be a valid library. It is then mapped without symbols.
    if (!(error instanceof ReskiError)) throw error;
  }
}

/** The pages of a shared mapping. Before the kernel was revised, each had its own. */
function sharedView({ kernel }: Thread, { start, end, backing }: MemoryArea): View | undefined {
  if (!kernel.revised) return undefined;
  if (end - (backing?.origin ?? start) > MAX_SHARED_BYTES) fail('ENOMEM');
  if (backing) return { pages: kernel.mappedFiles.pagesOf(backing.file), origin: backing.origin };
  const fill = (base: bigint): void => kernel.guest.map(base, end - start, ALL_PERMISSIONS);
  return { pages: new SharedPages(kernel, { mutable: true, fill }), origin: start };
}

/** An area as it would be mapped anew: a private one with its file's bytes or zeros, a shared one as it is. */
const fresh = (area: MemoryArea): MemoryArea => (isShared(area) ? area : { ...area, view: undefined });

function place({ memory }: Thread, { address, length }: Range, flags: number): bigint {
  if (flags & (MAP.MAP_FIXED | MAP.MAP_FIXED_NOREPLACE)) {
    const taken = memory.areas.within(address, endOf({ address, length })).length > 0;
    return taken && !(flags & MAP.MAP_FIXED) ? fail('EEXIST') : address;
  }
  const hint = alignDown(address, PAGE);
  const free =
    hint > 0n &&
    hint + length <= USER_END &&
    memory.canHold(hint, hint + length) &&
    memory.areas.within(hint, hint + length).length === 0;
  return free ? hint : memory.findFreeRange(length);
}

function mmap(thread: Thread, args: Range & { protection: number; flags: number; fd: number; offset: number }): bigint {
  const { flags, offset } = args;
  const permissions = args.protection & ALL_PERMISSIONS;
  const length = alignUp(args.length, PAGE);
  const shared = (flags & MAP.MAP_SHARED) !== 0;
  const open = flags & MAP.MAP_ANONYMOUS ? undefined : thread.descriptors.get(args.fd);
  if (length === 0n || offset < 0 || offset % Number(PAGE) || !(shared || flags & MAP.MAP_PRIVATE)) fail('EINVAL');
  const reserved = permissions & WRITE && !(flags & MAP.MAP_NORESERVE);
  if (length > (reserved || open ? MAX_ALLOCATION_BYTES : MAX_MAPPING_BYTES)) fail('ENOMEM');
  if (open && (!open.readable || (shared && permissions & WRITE && !open.writable))) fail('EACCES');
  const file = open instanceof RegularFile ? open : undefined;
  if (open && !file && open.name !== '/dev/zero') fail('ENODEV');

  const start = place(thread, { address: args.address, length }, flags);
  const backing = file && { file, origin: start - BigInt(offset), shared };
  const plain = { start, end: start + length, permissions, type: file?.name ?? 'anonymous', backing };
  const area = { ...plain, view: shared ? sharedView(thread, plain) : undefined };
  thread.memory.removeImages(start, area.end);
  if (file && offset === 0 && permissions & EXECUTE && isElf(file.readAt(0, ELF_MAGIC_SIZE)))
    mapLibrary(thread, area, file);
  else thread.memory.map(area);
  return start;
}

function mprotect(thread: Thread, args: Range & { protection: number }): void {
  const { protection } = args;
  const areas = mapped(thread, args);
  if (protection & ~(ALL_PERMISSIONS | PROT.PROT_GROWSDOWN)) fail('EINVAL');
  if (protection & WRITE && areas.some(({ backing }) => backing?.shared && !backing.file.writable)) fail('EACCES');
  if (areas.length === 0) return;
  const whole = protection & PROT.PROT_GROWSDOWN && thread.memory.areas.at(args.address);
  thread.memory.protect(whole ? whole.start : args.address, endOf(args), protection & ALL_PERMISSIONS);
}

function mremap(thread: Thread, args: Range & { newLength: bigint; flags: number; newAddress: bigint }): bigint {
  const { memory } = thread;
  const { address, flags, newAddress } = args;
  const [end, length] = [endOf(args), alignUp(args.newLength, PAGE)];
  const fixed = flags & MREMAP.MREMAP_FIXED;
  if (!length || end === address || flags & ~(MREMAP.MREMAP_MAYMOVE | fixed) || flags === MREMAP.MREMAP_FIXED)
    fail('EINVAL');
  if (length > MAX_ALLOCATION_BYTES) fail('ENOMEM');
  const kept = least(end, address + length);
  const [area] = memory.areas.within(address, kept);
  if (area?.start !== address || area.end !== kept) fail('EFAULT');

  if (!fixed && address + length <= USER_END && memory.areas.within(end, address + length).length === 0) {
    if (address + length > end) memory.map(fresh({ ...area, start: end, end: address + length }));
    memory.unmap(kept, end);
    return address;
  }
  if (!(flags & MREMAP.MREMAP_MAYMOVE)) fail('ENOMEM');
  if (fixed && endOf({ address: newAddress, length }) > address && newAddress < end) fail('EINVAL');
  const start = fixed ? newAddress : memory.findFreeRange(length);
  const moved = memory.duplicate(area, start);
  if (moved.end < start + length) memory.map(fresh({ ...moved, start: moved.end, end: start + length }));
  memory.unmap(address, end);
  return start;
}

/** All memory is resident, so there is nothing to lock. */
function lock(thread: Thread, { address, length }: Range): void {
  mapped(thread, { address: alignDown(address, PAGE), length: length + (address % PAGE) });
}

const range = { address, length: address };
const mapping = { ...range, protection: flags(PROT), flags: flags(MAP), fd: int, offset };

export const MEMORY_CALLS: readonly Syscall[] = [
  syscall(1060, 'brk', { address }, (thread, { address }) => brk(thread, address)),
  syscall(1151, 'mmap', mapping, mmap),
  syscall(1172, 'mmap2', mapping, (thread, args) => mmap(thread, { ...args, offset: args.offset * Number(PAGE) })),
  syscall(1152, 'munmap', range, (thread, args) => {
    if (args.length === 0n) fail('EINVAL');
    thread.memory.removeImages(args.address, endOf(args));
    thread.memory.unmap(args.address, endOf(args));
  }),
  syscall(1155, 'mprotect', { ...range, protection: flags(PROT) }, mprotect),
  syscall(1156, 'mremap', { ...range, newLength: address, flags: flags(MREMAP), newAddress: address }, mremap),
  syscall(1157, 'msync', { ...range, flags: int }, (thread, args) => {
    for (const { start, end } of mapped(thread, args)) thread.memory.writeBack(start, end);
  }),
  syscall(1209, 'madvise', { ...range, advice: choice({ MADV_DONTNEED }) }, (thread, args) => {
    for (const area of mapped(thread, args)) {
      // The program's own segments have no file to be read from again, so they keep their contents.
      const renewable = area.backing || ['anonymous', 'heap', 'stack'].includes(area.type);
      if (args.advice === MADV_DONTNEED && renewable) thread.memory.map(fresh(area));
    }
  }),
  syscall(1208, 'mincore', { ...range, vector: address }, (thread, args) => {
    mapped(thread, args);
    if (args.length > MAX_ALLOCATION_BYTES) fail('ENOMEM');
    thread.memory.write(args.vector, new Uint8Array(Number((endOf(args) - args.address) / PAGE)).fill(1));
  }),
  syscall(1153, 'mlock', range, lock),
  syscall(1158, 'munlock', range, lock),
  syscall(1154, 'mlockall', { flags: int }, () => 0),
  syscall(1159, 'munlockall', {}, () => 0),
  syscall(1171, 'getpagesize', {}, () => Number(PAGE)),
];
