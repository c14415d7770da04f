/** The specification's types as C types, made from the firmware's own declarations, for programs with no debug information. */
import { once } from '../lazy.ts';
import { arrayOf, type CType, integerType, pointerTo, UNKNOWN_FUNCTION, VOID } from '../loader/c-types.ts';
import { hex } from '../numbers.ts';
import { pathText, readPath } from './abi/device-path.ts';
import { Refusal } from './abi/status.ts';
import {
  BLOCK_IO,
  BLOCK_MEDIA,
  DISK_IO,
  FILE,
  FILE_INFO,
  FILE_SYSTEM_INFO,
  SIMPLE_FILE_SYSTEM,
} from './abi/storage-protocols.ts';
import { TIME } from './abi/time.ts';
import {
  bool,
  decode,
  type Fields,
  guid,
  i16,
  intn,
  type Memory,
  pointer,
  type Struct,
  status,
  type Type,
  u8,
  u16,
  u32,
  u64,
  uintn,
} from './abi/types.ts';
import { DRIVER_BINDING } from './core/drivers.ts';
import { LOADED_IMAGE } from './core/images.ts';
import { KEY } from './core/keys.ts';
import { CONFIGURATION_ENTRY, SYSTEM_TABLE, TABLE_HEADER } from './core/system-table.ts';
import { TEXT_INPUT } from './protocols/console/text-input.ts';
import { TEXT_OUTPUT, MODE as TEXT_OUTPUT_MODE } from './protocols/console/text-output.ts';
import { BOOT_SERVICES } from './services/boot-table.ts';
import { MEMORY_DESCRIPTOR } from './services/memory.ts';
import { RUNTIME_SERVICES } from './services/runtime-table.ts';

/** A type's names, its declaration, and the types that its pointers point to. */
type Entry = readonly [names: string, type: Type<unknown>, targets?: Readonly<Record<string, string>>];

const TEXT_OUT = 'EFI_SIMPLE_TEXT_OUTPUT_PROTOCOL';

const ENTRIES: readonly Entry[] = [
  ['UINT8', u8],
  ['UINT16', u16],
  ['UINT32', u32],
  ['UINT64 EFI_PHYSICAL_ADDRESS EFI_LBA', u64],
  ['UINTN', uintn],
  ['INT16', i16],
  ['INTN', intn],
  ['BOOLEAN', bool],
  ['EFI_STATUS', status],
  ['EFI_HANDLE EFI_EVENT', pointer],
  ['EFI_GUID', guid],
  ['EFI_TIME', TIME],
  ['EFI_TABLE_HEADER', TABLE_HEADER],
  [
    'EFI_SYSTEM_TABLE',
    SYSTEM_TABLE,
    {
      FirmwareVendor: 'CHAR16',
      ConIn: 'EFI_SIMPLE_TEXT_INPUT_PROTOCOL',
      ConOut: TEXT_OUT,
      StdErr: TEXT_OUT,
      RuntimeServices: 'EFI_RUNTIME_SERVICES',
      BootServices: 'EFI_BOOT_SERVICES',
      ConfigurationTable: 'EFI_CONFIGURATION_TABLE',
    },
  ],
  ['EFI_BOOT_SERVICES', BOOT_SERVICES],
  ['EFI_RUNTIME_SERVICES', RUNTIME_SERVICES],
  ['EFI_CONFIGURATION_TABLE', CONFIGURATION_ENTRY],
  ['EFI_MEMORY_DESCRIPTOR', MEMORY_DESCRIPTOR],
  [
    'EFI_LOADED_IMAGE_PROTOCOL EFI_LOADED_IMAGE',
    LOADED_IMAGE,
    { SystemTable: 'EFI_SYSTEM_TABLE', FilePath: 'EFI_DEVICE_PATH', LoadOptions: 'CHAR16' },
  ],
  ['EFI_SIMPLE_TEXT_INPUT_PROTOCOL SIMPLE_INPUT_INTERFACE', TEXT_INPUT],
  [`${TEXT_OUT} SIMPLE_TEXT_OUTPUT_INTERFACE`, TEXT_OUTPUT, { Mode: 'SIMPLE_TEXT_OUTPUT_MODE' }],
  ['SIMPLE_TEXT_OUTPUT_MODE', TEXT_OUTPUT_MODE],
  ['EFI_INPUT_KEY', KEY],
  ['EFI_DRIVER_BINDING_PROTOCOL', DRIVER_BINDING],
  ['EFI_SIMPLE_FILE_SYSTEM_PROTOCOL EFI_FILE_IO_INTERFACE', SIMPLE_FILE_SYSTEM],
  ['EFI_FILE_PROTOCOL EFI_FILE', FILE],
  ['EFI_FILE_INFO', FILE_INFO],
  ['EFI_FILE_SYSTEM_INFO', FILE_SYSTEM_INFO],
  ['EFI_BLOCK_IO_PROTOCOL EFI_BLOCK_IO', BLOCK_IO, { Media: 'EFI_BLOCK_IO_MEDIA' }],
  ['EFI_BLOCK_IO_MEDIA', BLOCK_MEDIA],
  ['EFI_DISK_IO_PROTOCOL EFI_DISK_IO', DISK_IO],
];

const CHAR16 = integerType('CHAR16', 2, false, 'character');
/** Text of any length follows these structures. */
const TRAILING_TEXT = new Map<Type<unknown>, string>([
  [FILE_INFO, 'FileName'],
  [FILE_SYSTEM_INFO, 'VolumeLabel'],
]);

function showPath(bytes: Uint8Array, memory: Memory): string {
  const address = decode(pointer, bytes);
  try {
    return address === 0n ? hex(address) : `${hex(address)} ${pathText(readPath(memory, address))}`;
  } catch (error) {
    if (error instanceof Refusal) return hex(address);
    throw error;
  }
}

function pointerToNamed(name: string): CType {
  if (name === 'EFI_DEVICE_PATH') return { ...pointerTo(VOID), name: `${name} *`, show: showPath };
  return { ...pointerTo(VOID), target: () => specifiedTypes().get(name) as CType };
}

function structType(name: string | undefined, type: Struct<Fields>, targets: Entry[2] = {}): CType {
  const members = once(() => {
    const declared = Object.entries(type.fields).map(([field, each]) => ({
      name: field,
      offset: type.offsets[field],
      type: Object.hasOwn(targets, field) ? pointerToNamed(targets[field]) : cType(each),
    }));
    const [last, text] = [declared[declared.length - 1], TRAILING_TEXT.get(type)];
    return text ? [...declared, { name: text, offset: last.offset + last.type.size, type: arrayOf(CHAR16) }] : declared;
  });
  return { kind: 'struct', name, size: type.size, members };
}

function cType(
  type: Type<unknown>,
  name = ENTRIES.find((entry) => entry[1] === type)?.[0].split(' ')[0],
  targets?: Entry[2],
): CType {
  const show = (bytes: Uint8Array, memory: Memory): string => String(type.show(decode(type, bytes), memory));
  const integer = integerType(name ?? `UINT${8 * type.size}`, type.size, type === i16 || type === intn);
  if ('parameters' in type) return pointerTo(UNKNOWN_FUNCTION);
  if (type === pointer) return pointerTo(VOID);
  if ('from' in type) return { ...integer, show };
  if (!('fields' in type)) return { ...arrayOf(integerType('UINT8', 1, false), type.size), name, show };
  const structure = structType(name, type as Struct<Fields>, targets);
  return type === TIME ? { ...structure, show } : structure;
}

export const specifiedTypes = once((): ReadonlyMap<string, CType> => {
  const declared = ENTRIES.flatMap(([names, type, targets]) =>
    names.split(' ').map((name) => [name, { ...cType(type, name, targets), name }] as const),
  );
  return new Map<string, CType>([
    ['VOID', VOID],
    ['CHAR8', integerType('CHAR8', 1, false, 'character')],
    ['CHAR16', CHAR16],
    ...declared,
  ]);
});
