/** Where memory holds EFI byte code, and its instructions there. */
import { type ByteCode, decodeByteCode, MAX_BYTE_CODE_LENGTH } from '../../engine/byte-code.ts';
import type { MachineView } from '../../engine/view.ts';
import { isByteCodeImage } from '../../loader/pe.ts';
import type { SymbolTable } from '../../loader/symbol-table.ts';

/** Byte code that is in no image of its own is known only while it runs, and is taken to reach this far from `ip`. */
const NEAR_IP_BYTES = 4096n;

export function holdsByteCode(view: MachineView, symbols: SymbolTable, address: bigint): boolean {
  const image = symbols.imageAt(address);
  if (image && isByteCodeImage(image.file)) return true;
  const distance = address > view.ip ? address - view.ip : view.ip - address;
  return view.machine.inByteCode && image === symbols.imageAt(view.ip) && distance < NEAR_IP_BYTES;
}

export const byteCodeAt = (view: MachineView, address: bigint): ByteCode =>
  decodeByteCode(view.readOrZeros(address, MAX_BYTE_CODE_LENGTH), address);

/** The instructions that start from `first` on and before `end`. */
export function byteCodeIn(view: MachineView, first: bigint, end: bigint): ByteCode[] {
  const found: ByteCode[] = [];
  for (let address = first; address < end; address += BigInt(found[found.length - 1].length)) {
    found.push(byteCodeAt(view, address));
  }
  return found;
}

/**
 * The instructions in about `length` bytes before one. They differ in length and cannot be read backward, so this starts
 * at the furthest place from which reading forward arrives there.
 */
export function byteCodeBefore(view: MachineView, address: bigint, length: number): ByteCode[] {
  for (let first = address > length ? address - BigInt(length) : 0n; first < address; first += 2n) {
    const found = byteCodeIn(view, first, address);
    const last = found[found.length - 1];
    if (last.address + BigInt(last.length) === address) return found;
  }
  return [];
}
