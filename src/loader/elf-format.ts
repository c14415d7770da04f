/** The structures and constants of 64-bit little-endian ELF files, for all that reads or writes one. */
import { byteArray, struct, u8, u16, u32, u64, uintn } from '../struct.ts';

export const FILE_HEADER = struct({
  magic: u32,
  class: u8,
  data: u8,
  identVersion: u8,
  padding: byteArray(9),
  type: u16,
  machine: u16,
  version: u32,
  entry: u64,
  programHeaders: uintn,
  sectionHeaders: uintn,
  flags: u32,
  size: u16,
  programHeaderSize: u16,
  programHeaderCount: u16,
  sectionHeaderSize: u16,
  sectionHeaderCount: u16,
  sectionNames: u16,
});

export const PROGRAM_HEADER = struct({
  type: u32,
  flags: u32,
  offset: uintn,
  address: u64,
  physical: u64,
  fileSize: uintn,
  size: u64,
  alignment: u64,
});

export const SECTION_HEADER = struct({
  name: u32,
  type: u32,
  flags: uintn,
  address: u64,
  offset: uintn,
  size: u64,
  link: u32,
  info: u32,
  alignment: uintn,
  entrySize: uintn,
});

export const SYMBOL = struct({ name: u32, info: u8, other: u8, section: u16, value: u64, size: u64 });

/** A note's name and its contents follow, each padded to four bytes. */
export const NOTE_HEADER = struct({ nameSize: u32, contentSize: u32, type: u32 });

/** At the start of a section that has SHF_COMPRESSED. */
export const COMPRESSION_HEADER = struct({ type: u32, size: uintn, alignment: uintn });

/** "\x7fELF" */
export const ELF_MAGIC = 0x464c_457f;
export const ELFCLASS64 = 2;
export const ELFDATA2LSB = 1;
export const EV_CURRENT = 1;
export const EM_IA_64 = 50;
export const EF_IA_64_LINUX_EXECUTABLE_STACK = 1;
export const ELFCOMPRESS = { ZLIB: 1, ZSTD: 2 } as const;
export const ET = { REL: 1, EXEC: 2, DYN: 3 } as const;
export const PT = { LOAD: 1, INTERP: 3, GNU_STACK: 0x6474_e551 } as const;
export const PF = { X: 1, W: 2, R: 4 } as const;
export const SHT = { NULL: 0, SYMTAB: 2, STRTAB: 3, NOBITS: 8, DYNSYM: 11 } as const;
export const SHF = { ALLOC: 2, EXECINSTR: 4, TLS: 0x400, COMPRESSED: 0x800 } as const;
export const SHN = { LORESERVE: 0xff00, XINDEX: 0xffff } as const;
export const STT = { NOTYPE: 0, OBJECT: 1, FUNC: 2, TLS: 6, FILE: 4, GNU_IFUNC: 10 } as const;
export const STB = { LOCAL: 0, WEAK: 2 } as const;
