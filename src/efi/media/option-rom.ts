/** PCI option ROMs: a chain of images, some of which hold an EFI driver. */
import { byteArray, decode, loadNumber, struct, type Type, u8, u16, u32, type ValueOf } from '../../struct.ts';
import { EFI, refuse } from '../abi/status.ts';
import { COMPRESSED_HEADER, expand } from './expand.ts';

const ROM_HEADER = struct({
  signature: u16,
  blocks: u16,
  efiSignature: u32,
  subsystem: u16,
  machine: u16,
  compression: u16,
  reserved: byteArray(8),
  efiOffset: u16,
  pciOffset: u16,
});
const PCI_DATA = struct({
  signature: u32,
  vendor: u16,
  device: u16,
  deviceList: u16,
  length: u16,
  revision: u8,
  classCode: byteArray(3),
  blocks: u16,
  codeRevision: u16,
  codeType: u8,
  indicator: u8,
});
const SIGNATURE = { rom: 0xaa55, efi: 0x0ef1, pci: 0x5249_4350 } as const;
const BLOCK_BYTES = 512;
const EFI_CODE = 3;
const LAST_IMAGE = 0x80;
const COMPRESSION = { none: 0, efi: 1 } as const;
/** IA-64, and EFI byte code. */
const MACHINES = [0x200, 0xebc];
const MAX_DRIVER_BYTES = 64 << 20;

const damaged = (cause: string): never => refuse(EFI.LOAD_ERROR, `damaged option ROM: ${cause}`);

const read = <T>(type: Type<T>, bytes: Uint8Array, offset: number): T =>
  offset + type.size <= bytes.length ? decode(type, bytes, offset) : damaged('it is cut short');

export const isOptionRom = (file: Uint8Array): boolean =>
  file.length >= u16.size && decode(u16, file) === SIGNATURE.rom;

function decompress(bytes: Uint8Array): Uint8Array {
  const { CompressedSize, OriginalSize } = read(COMPRESSED_HEADER, bytes, 0);
  if (OriginalSize > MAX_DRIVER_BYTES) damaged(`a driver claims ${OriginalSize} bytes`);
  const output = new Uint8Array(OriginalSize);
  expand(bytes.subarray(COMPRESSED_HEADER.size, COMPRESSED_HEADER.size + CompressedSize), output);
  return output;
}

function headersOf(image: Uint8Array): [ValueOf<typeof ROM_HEADER>, ValueOf<typeof PCI_DATA>] {
  const header = read(ROM_HEADER, image, 0);
  const pci = read(PCI_DATA, image, header.pciOffset);
  return pci.signature === SIGNATURE.pci ? [header, pci] : damaged('an image has no PCI data structure');
}

/** The card that the ROM's first image is for. */
export function cardOfRom(rom: Uint8Array): { vendor: number; device: number; classCode: number } {
  if (!isOptionRom(rom)) refuse(EFI.UNSUPPORTED, 'not a PCI option ROM');
  const [, { vendor, device, classCode }] = headersOf(rom);
  return { vendor, device, classCode: loadNumber(classCode) };
}

/** The PE images in it that are for this machine. Code for other machines, such as a PC's BIOS, is passed over. */
export function driversInRom(rom: Uint8Array): Uint8Array[] {
  const drivers: Uint8Array[] = [];
  for (let rest = rom; isOptionRom(rest); ) {
    const [header, pci] = headersOf(rest);
    if (pci.codeType === EFI_CODE && header.efiSignature === SIGNATURE.efi && MACHINES.includes(header.machine)) {
      const stored = rest.subarray(header.efiOffset, header.blocks * BLOCK_BYTES);
      if (header.compression > COMPRESSION.efi) damaged(`its compression type is ${header.compression}`);
      drivers.push(header.compression === COMPRESSION.none ? stored : decompress(stored));
    }
    if (pci.indicator & LAST_IMAGE || pci.blocks === 0) break;
    rest = rest.subarray(pci.blocks * BLOCK_BYTES);
  }
  return drivers;
}
