/** Tells disk images and their containers by their signatures. */
import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { explain } from './explain.ts';

/** A file, or what a container holds. */
export interface Readable {
  readonly size: number;
  read(position: number, length: number): Uint8Array;
}

/** The bytes at an offset, which counts from the end if it is negative. */
type Signature = readonly [offset: number, text: string];

const QCOW2: readonly Signature[] = [
  [0, 'QFI\xfb\0\0\0\x02'],
  [0, 'QFI\xfb\0\0\0\x03'],
];

/** An MBR or a FAT boot sector, a GPT of either block size, and ISO 9660. */
const RAW: readonly Signature[] = [
  [510, '\x55\xaa'],
  [54, 'FAT'],
  [82, 'FAT32'],
  [512, 'EFI PART'],
  [4096, 'EFI PART'],
  [0x8001, 'CD001'],
];

const CONVERT = 'convert it with "qemu-img convert -O raw"';
const UNPACK = 'unpack it first';
const atStart = (...texts: string[]): Signature[] => texts.map((text) => [0, text]);

/** What reski does not read, and what to do about it. Not LUKS or tar, which a guest may want as a raw disk. */
const FOREIGN: readonly (readonly [what: string, remedy: string, signatures: readonly Signature[]])[] = [
  ['a VMDK image', CONVERT, atStart('KDMV', 'COWD', '# Disk DescriptorFile')],
  ['a VHD image', CONVERT, [...atStart('conectix'), [-512, 'conectix'], [-511, 'conectix']]],
  ['a VHDX image', CONVERT, atStart('vhdxfile')],
  ['a VDI image', CONVERT, [[64, '\x7f\x10\xda\xbe']]],
  ['a QED image', CONVERT, atStart('QED\0')],
  ['a qcow image of another version than 2 or 3', CONVERT, atStart('QFI\xfb')],
  ['a Parallels image', CONVERT, atStart('WithoutFreeSpace', 'WithouFreSpacExt')],
  ['a Bochs image', CONVERT, atStart('Bochs Virtual HD Image')],
  ['a cloop image', CONVERT, atStart('#!/bin/sh\n#V2.0 Format')],
  ['a DMG image', CONVERT, [[-512, 'koly']]],
  ['a CHD image', UNPACK, atStart('MComprHD')],
  ['an EWF image', UNPACK, atStart('EVF\x09\r\n\xff\0')],
  ['a compressed ISO (CISO)', UNPACK, atStart('CISO', 'ZISO')],
  ['a CD image with raw sectors (BIN, MDF or IMG)', 'convert it to an ISO', atStart(`\0${'\xff'.repeat(10)}\0`)],
  [
    'a Nero image',
    'convert it to an ISO',
    [
      [-12, 'NER5'],
      [-8, 'NERO'],
    ],
  ],
  ['compressed with gzip', UNPACK, atStart('\x1f\x8b\x08')],
  ['compressed with xz', UNPACK, atStart('\xfd7zXZ\0')],
  ['compressed with lzma', UNPACK, atStart('\x5d\0\0')],
  ['compressed with bzip2', UNPACK, [[4, '1AY&SY']]],
  ['compressed with zstd', UNPACK, atStart('\x28\xb5\x2f\xfd')],
  ['compressed with lz4', UNPACK, atStart('\x04\x22\x4d\x18', '\x02\x21\x4c\x18')],
  ['compressed with lzip', UNPACK, atStart('LZIP')],
  ['compressed with lzop', UNPACK, atStart('\x89LZO')],
  ['compressed with compress', UNPACK, atStart('\x1f\x9d')],
  ['a zip archive', UNPACK, atStart('PK\x03\x04')],
  ['a 7z archive', UNPACK, atStart('7z\xbc\xaf\x27\x1c')],
  ['a RAR archive', UNPACK, atStart('Rar!\x1a\x07')],
];

function hasAny(file: Readable, signatures: readonly Signature[]): boolean {
  return signatures.some(([offset, text]) => {
    const position = offset < 0 ? file.size + offset : offset;
    if (position < 0 || position + text.length > file.size) return false;
    return String.fromCharCode(...file.read(position, text.length)) === text;
  });
}

export const isQcow2 = (file: Readable): boolean => hasAny(file, QCOW2);

/** For a container that reski does not read: what it is, and what to do. */
export function foreignFormat(file: Readable): string | undefined {
  const found = isQcow2(file) ? undefined : FOREIGN.find(([, , signatures]) => hasAny(file, signatures));
  return found && `${found[0]}, which reski does not read; ${found[1]}`;
}

/** Whether a path is a folder, or a file with the signature of a disk or a container. `name` is for errors. */
export function kindOfMedium(path: string, name: string): 'folder' | 'disk' | undefined {
  return explain(`cannot read ${name}`, () => {
    const status = statSync(path);
    if (!status.isFile()) return status.isDirectory() ? 'folder' : undefined;
    const descriptor = openSync(path, 'r');
    try {
      const file: Readable = {
        size: status.size,
        read(position, length) {
          const bytes = new Uint8Array(length);
          readSync(descriptor, bytes, 0, length, position);
          return bytes;
        },
      };
      return isQcow2(file) || hasAny(file, RAW) || foreignFormat(file) ? 'disk' : undefined;
    } finally {
      closeSync(descriptor);
    }
  });
}
