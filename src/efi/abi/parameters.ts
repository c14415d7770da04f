/** The kinds of a service's parameters: what the service is given for each, and what the trace shows. */
import { type DevicePath, pathText, readPath } from './device-path.ts';
import { EFI, refuse } from './status.ts';
import { readAscii, readString } from './strings.ts';
import { type Memory, pointer, Ref, type Scalar, type Shown, type Type, uintn } from './types.ts';

export interface Argument {
  readonly guest: Memory;
  readonly raw: bigint;
  /** The argument so many places after this one, or before it. */
  neighbour(distance: number): bigint;
}

export interface Parameter<T> {
  take(argument: Argument): T;
  /** What the trace shows among the arguments, and among the results. Undefined leaves it out. */
  before(argument: Argument): Shown | undefined;
  after?(argument: Argument, failed: boolean): Shown | undefined;
  /** For a buffer: what the trace shows of it as `Contents`, before the call or after one that succeeds. */
  readonly contents?: { readonly when: 'before' | 'after'; show(argument: Argument): Shown | undefined };
}

/** A scalar type declares a parameter that is passed by value. */
export type Declared<T> = Parameter<T> | Scalar<T>;

export const parameterOf = <T>(declared: Declared<T>): Parameter<T> =>
  'take' in declared
    ? declared
    : { take: ({ raw }) => declared.from(raw), before: ({ raw, guest }) => declared.show(declared.from(raw), guest) };

/** A pointer to something that `read` fetches. Null is an invalid parameter. */
function pointing<T>(
  read: (guest: Memory, address: bigint) => T,
  show: (value: T, guest: Memory) => Shown | undefined,
): Parameter<T> {
  return {
    take: ({ guest, raw }) => (raw === 0n ? refuse(EFI.INVALID_PARAMETER) : read(guest, raw)),
    before: ({ guest, raw }) => (raw === 0n ? null : show(read(guest, raw), guest)),
  };
}

/** An address that must not be null. */
export const buffer: Parameter<bigint> = pointing((_, address) => address, pointer.show);
export const string: Parameter<string> = pointing(readString, String);
export const ascii: Parameter<string> = pointing(readAscii, String);
export const devicePath: Parameter<DevicePath> = pointing(readPath, pathText);

/** A pointer to a value that the service only reads. */
export const input = <T>(type: Type<T>): Parameter<T> =>
  pointing((guest, address) => new Ref(guest, type, address).get(), type.show);

/** The same, for a service that needs the address, as of an array. */
export const inPlace = <T>(type: Type<T>): Parameter<Ref<T>> =>
  pointing(
    (guest, address) => new Ref(guest, type, address),
    (ref, guest) => type.show(ref.get(), guest),
  );

/** A pointer to a value that the service reads and changes. */
export function inout<T>(type: Type<T>): Parameter<Ref<T>> {
  const parameter = inPlace(type);
  return { ...parameter, after: (argument) => (argument.raw === 0n ? undefined : parameter.before(argument)) };
}

/** A pointer to a value that the service sets when it succeeds. */
export function out<T>(type: Type<T>): Parameter<Ref<T>> {
  const { take, after } = inout(type);
  return {
    take,
    before: ({ raw }) => (raw === 0n ? null : undefined),
    after: (argument, failed) => (failed ? undefined : after?.(argument, failed)),
  };
}

const SHOWN_BYTES = 32;

/** `ascii:text`, `utf16:text` or `hex:0100`, with an ellipsis if there is more. */
function showData(guest: Memory, address: bigint, size: number): Shown | undefined {
  if (address === 0n || size === 0) return undefined;
  const bytes = Buffer.from(guest.read(address, Math.min(size, SHOWN_BYTES)));
  const more = size > SHOWN_BYTES ? '…' : '';
  // Two characters would make text of many a number.
  const readable = (encoding: 'latin1' | 'utf16le'): string | undefined =>
    /^\ufeff?([ -~\t\r\n]{3,})\0?$/.exec(bytes.toString(encoding))?.[1];
  const [narrow, wide] = [readable('latin1'), bytes.length % 2 === 0 ? readable('utf16le') : undefined];
  return `${narrow ? `ascii:${narrow}` : wide ? `utf16:${wide}` : `hex:${bytes.toString('hex')}`}${more}`;
}

/** A buffer that the service reads or fills. Its size is the argument before it, or `indirect`ly what that points to. */
export const dataBuffer = (direction: 'in' | 'out', size: 'direct' | 'indirect'): Parameter<bigint> => ({
  ...parameterOf(pointer),
  contents: {
    when: direction === 'in' ? 'before' : 'after',
    show({ guest, raw, neighbour }) {
      return showData(
        guest,
        raw,
        size === 'direct' ? Number(neighbour(-1)) : new Ref(guest, uintn, neighbour(-1)).get(),
      );
    },
  },
});

/** Null gives undefined. */
export const optional = <T>(parameter: Parameter<T>): Parameter<T | undefined> => ({
  ...parameter,
  take: (argument) => (argument.raw === 0n ? undefined : parameter.take(argument)),
});

/** Copies `bytes` to the caller's buffer and sets its size, or returns EFI_BUFFER_TOO_SMALL with the size needed. */
export function fill(size: Ref<number>, address: bigint, bytes: Uint8Array): bigint {
  const room = size.get();
  if (room >= bytes.length && bytes.length > 0 && address === 0n) return EFI.INVALID_PARAMETER;
  size.set(bytes.length);
  if (room < bytes.length) return EFI.BUFFER_TOO_SMALL;
  size.guest.write(address, bytes);
  return EFI.SUCCESS;
}
