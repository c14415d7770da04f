/** The heap and mappings. */
import { EXECUTE, READ, WRITE } from '../../engine/guest.ts';
import { ReskiError } from '../../errors.ts';
import { isElf, parseElf } from '../../loader/elf.ts';
import { alignDown, alignUp } from '../../numbers.ts';
import { fail } from '../abi/errno.ts';
import { least, MAX_ALLOCATION_BYTES, type MemoryArea, PAGE, USER_END } from '../address-space.ts';
import { imageOf } from '../exec.ts';
import { RegularFile } from '../files/open-file.ts';
import { address, choice, flags, int, offset } from '../parameters.ts';
import type { Process } from '../process.ts';
import { type Syscall, syscall } from '../syscall.ts';

const PROT = { PROT_READ: READ, PROT_WRITE: WRITE, PROT_EXEC: EXECUTE, PROT_GROWSDOWN: 0x0100_0000 } as const;
const ALL_PERMISSIONS = READ | WRITE | EXECUTE;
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
function mapped({ memory }: Process, range: Range): MemoryArea[] {
  const areas = memory.within(range.address, endOf(range));
  const length = areas.reduce((sum, { start, end }) => sum + end - start, 0n);
  return length === endOf(range) - range.address ? areas : fail('ENOMEM');
}

function brk(process: Process, wanted: bigint): bigint {
  const { memory, heap, guest } = process;
  const [start, end] = [alignUp(heap.end, PAGE), alignUp(wanted, PAGE)];
  if (wanted < heap.start || wanted - heap.start > MAX_ALLOCATION_BYTES || memory.within(start, end).length > 0)
    return heap.end;
  if (end > start) memory.map({ start, end, permissions: READ | WRITE, type: 'heap' });
  else memory.unmap(end, start);
  heap.end = wanted;
  guest.note('process', 'heap', wanted);
  return wanted;
}

function forgetLibraries({ libraries, guest }: Process, start: bigint, end: bigint): void {
  for (const base of libraries) {
    if (base < start || base >= end) continue;
    libraries.delete(base);
    guest.removeImage(base);
  }
}

/** The dynamic linker maps a library's first page as code. That is when the debugger learns of its symbols. */
function mapLibrary(process: Process, area: MemoryArea, file: RegularFile): void {
  const bytes = file.readAt(0, file.status().size);
  process.memory.map(area, bytes.subarray(0, Number(area.end - area.start)));
  try {
    const elf = parseElf(bytes);
    if (elf.segments.length === 0) return;
    process.guest.addImage(imageOf(file.name, elf, bytes, area.start));
    process.libraries.add(area.start);
  } catch (error) {
    // The file need not be a valid library. It is then mapped without symbols.
    if (!(error instanceof ReskiError)) throw error;
  }
}

function place({ memory }: Process, { address, length }: Range, flags: number): bigint {
  if (flags & (MAP.MAP_FIXED | MAP.MAP_FIXED_NOREPLACE)) {
    const taken = memory.within(address, endOf({ address, length })).length > 0;
    return taken && !(flags & MAP.MAP_FIXED) ? fail('EEXIST') : address;
  }
  const hint = alignDown(address, PAGE);
  const free = hint > 0n && hint + length <= USER_END && memory.within(hint, hint + length).length === 0;
  return free ? hint : memory.findFreeRange(length);
}

function mmap(
  process: Process,
  args: Range & { protection: number; flags: number; fd: number; offset: number },
): bigint {
  const { flags, offset } = args;
  const permissions = args.protection & ALL_PERMISSIONS;
  const length = alignUp(args.length, PAGE);
  const shared = (flags & MAP.MAP_SHARED) !== 0;
  const open = flags & MAP.MAP_ANONYMOUS ? undefined : process.descriptors.get(args.fd);
  if (length === 0n || offset < 0 || offset % Number(PAGE) || !(shared || flags & MAP.MAP_PRIVATE)) fail('EINVAL');
  const reserved = permissions & WRITE && !(flags & MAP.MAP_NORESERVE);
  if (length > (reserved || open ? MAX_ALLOCATION_BYTES : MAX_MAPPING_BYTES)) fail('ENOMEM');
  if (open && (!open.readable || (shared && permissions & WRITE && !open.writable))) fail('EACCES');
  const file = open instanceof RegularFile ? open : undefined;
  if (open && !file && open.name !== '/dev/zero') fail('ENODEV');

  const start = place(process, { address: args.address, length }, flags);
  const backing = file && { file, origin: start - BigInt(offset), shared };
  const area = { start, end: start + length, permissions, type: file?.name ?? 'anonymous', backing };
  const aliases = file && shared ? process.memory.sharing(file, offset, Number(length)) : [];
  if (aliases.some((alias) => (alias.permissions | permissions) & WRITE && alias.backing?.origin !== backing?.origin)) {
    process.warnOnce("two shared mappings of one part of a file do not see each other's stores");
  }
  forgetLibraries(process, start, area.end);
  if (file && offset === 0 && permissions & EXECUTE && isElf(file.readAt(0, ELF_MAGIC_SIZE)))
    mapLibrary(process, area, file);
  else process.memory.map(area);
  return start;
}

function mprotect(process: Process, args: Range & { protection: number }): void {
  const { protection } = args;
  const areas = mapped(process, args);
  if (protection & ~(ALL_PERMISSIONS | PROT.PROT_GROWSDOWN)) fail('EINVAL');
  if (protection & WRITE && areas.some(({ backing }) => backing?.shared && !backing.file.writable)) fail('EACCES');
  if (areas.length === 0) return;
  const whole = protection & PROT.PROT_GROWSDOWN && process.memory.areas.find(({ end }) => end > args.address);
  process.memory.protect(whole ? whole.start : args.address, endOf(args), protection & ALL_PERMISSIONS);
}

function mremap(process: Process, args: Range & { newLength: bigint; flags: number; newAddress: bigint }): bigint {
  const { memory } = process;
  const { address, flags, newAddress } = args;
  const [end, length] = [endOf(args), alignUp(args.newLength, PAGE)];
  const fixed = flags & MREMAP.MREMAP_FIXED;
  if (!length || end === address || flags & ~(MREMAP.MREMAP_MAYMOVE | fixed) || flags === MREMAP.MREMAP_FIXED)
    fail('EINVAL');
  if (length > MAX_ALLOCATION_BYTES) fail('ENOMEM');
  const kept = least(end, address + length);
  const [area] = memory.within(address, kept);
  if (area?.start !== address || area.end !== kept) fail('EFAULT');

  if (!fixed && address + length <= USER_END && memory.within(end, address + length).length === 0) {
    if (address + length > end) memory.map({ ...area, start: end, end: address + length });
    memory.unmap(kept, end);
    return address;
  }
  if (!(flags & MREMAP.MREMAP_MAYMOVE)) fail('ENOMEM');
  if (fixed && endOf({ address: newAddress, length }) > address && newAddress < end) fail('EINVAL');
  const start = fixed ? newAddress : memory.findFreeRange(length);
  const backing = area.backing && { ...area.backing, origin: area.backing.origin + start - address };
  const middle = start + kept - address;
  memory.map({ ...area, start, end: middle, backing }, memory.contents(area));
  if (middle < start + length) memory.map({ ...area, start: middle, end: start + length, backing });
  memory.unmap(address, end);
  return start;
}

/** All memory is resident, so there is nothing to lock. */
function lock(process: Process, { address, length }: Range): void {
  mapped(process, { address: alignDown(address, PAGE), length: length + (address % PAGE) });
}

const range = { address, length: address };
const mapping = { ...range, protection: flags(PROT), flags: flags(MAP), fd: int, offset };

export const MEMORY_CALLS: readonly Syscall[] = [
  syscall(1060, 'brk', { address }, (process, { address }) => brk(process, address)),
  syscall(1151, 'mmap', mapping, mmap),
  syscall(1172, 'mmap2', mapping, (process, args) => mmap(process, { ...args, offset: args.offset * Number(PAGE) })),
  syscall(1152, 'munmap', range, (process, args) => {
    if (args.length === 0n) fail('EINVAL');
    forgetLibraries(process, args.address, endOf(args));
    process.memory.unmap(args.address, endOf(args));
  }),
  syscall(1155, 'mprotect', { ...range, protection: flags(PROT) }, mprotect),
  syscall(1156, 'mremap', { ...range, newLength: address, flags: flags(MREMAP), newAddress: address }, mremap),
  syscall(1157, 'msync', { ...range, flags: int }, (process, args) => {
    for (const { start, end } of mapped(process, args)) process.memory.writeBack(start, end);
  }),
  syscall(1209, 'madvise', { ...range, advice: choice({ MADV_DONTNEED }) }, (process, args) => {
    for (const area of mapped(process, args)) {
      // The program's own segments have no file to be read from again, so they keep their contents.
      const renewable = area.backing || ['anonymous', 'heap', 'stack'].includes(area.type);
      if (args.advice === MADV_DONTNEED && renewable) process.memory.map(area);
    }
  }),
  syscall(1208, 'mincore', { ...range, vector: address }, (process, args) => {
    mapped(process, args);
    if (args.length > MAX_ALLOCATION_BYTES) fail('ENOMEM');
    process.guest.write(args.vector, new Uint8Array(Number((endOf(args) - args.address) / PAGE)).fill(1));
  }),
  syscall(1153, 'mlock', range, lock),
  syscall(1158, 'munlock', range, lock),
  syscall(1154, 'mlockall', { flags: int }, () => 0),
  syscall(1159, 'munlockall', {}, () => 0),
  syscall(1171, 'getpagesize', {}, () => Number(PAGE)),
];
