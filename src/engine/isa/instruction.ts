import type { ByteCode } from './byte-code/decoder.ts';

export type Unit = 'M' | 'I' | 'F' | 'B' | 'X';

/**
 * One encoding, under the architecture's own name and never a pseudo-op's: `adds` and not `mov`, `dep.z` and not
 * `shl`, `fma` and not `fnorm`. Forms are shared objects, so they can key a map.
 */
export interface Form {
  /** The mnemonic up to its first dot: `cmp4`, `ld8`, `br`, `mov`. A reserved encoding is `reserved`. */
  readonly name: string;
  /** The rest of the mnemonic: `['eq', 'or', 'andcm']`, `['c', 'clr']`, `['d', 's1']`. Hints may be left out. */
  readonly completers: readonly string[];
  /** The instruction format: `A1`, `I21`, `M3`, `X2`. Empty for an encoding that belongs to none. */
  readonly format: string;
}

/** Operand values, named as in the instruction formats. Those that a form lacks are zero. */
export interface Operands {
  qp: number;
  r1: number;
  r2: number;
  r3: number;
  f1: number;
  f2: number;
  f3: number;
  f4: number;
  p1: number;
  p2: number;
  b1: number;
  b2: number;
  ar3: number;
  cr3: number;
  /**
   * The immediate as the operation uses it: assembled, shifted and extended to an unsigned 64-bit value. Also
   * `fetchadd`'s increment, the masks of `mov pr` and `sum`, `mux`'s type, `fclass`'s class and `tf`'s feature.
   */
  imm: bigint;
  /** Bit position and length of `extr`, `dep` and `tbit`, with no bias or complement left in them. */
  pos: number;
  len: number;
  /** A shift count, as the assembler writes it. */
  count: number;
  /** `alloc`'s frame sizes, all in registers. */
  sof: number;
  sol: number;
  sor: number;
  /** `fsetc`'s masks. */
  amask: number;
  omask: number;
  /** The address that an IP-relative branch or check goes to. */
  target: bigint;
}

export interface Instruction extends Readonly<Operands> {
  readonly form: Form;
  readonly unit: Unit;
  /** The address of the bundle. */
  readonly address: bigint;
  /** 0 to 2. A long instruction is in slot 1 and is the last of its bundle. */
  readonly slot: number;
  /** Whether an instruction group ends after it. */
  readonly stop: boolean;
  /** The 41 bits of its slot, which also hold its hints. For a long instruction, those of the X slot. */
  readonly bits: number;
  /** If this stands for an instruction of EFI byte code, which has only an address besides. */
  readonly byteCode?: ByteCode;
}

export interface Bundle {
  readonly address: bigint;
  readonly template: number;
  /** Three, or two for MLX. A reserved template has three `reserved` instructions. */
  readonly instructions: readonly Instruction[];
}

export const BUNDLE_SIZE = 16;
export const SLOTS = 3;

/** Of an access to memory, in bytes. */
export type Size = 1 | 2 | 4 | 8;

export const has = (form: Form, completer: string): boolean => form.completers.includes(completer);

const SLOT_OFFSETS = [0n, 4n, 8n, 12n];
/** The form in which Ski, and so reski, names an instruction. */
export const ipOf = (address: bigint, slot: number): bigint => (slot === 0 ? address : address + SLOT_OFFSETS[slot]);
