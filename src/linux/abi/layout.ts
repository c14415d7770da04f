/** The C types of the system call interface that have no general counterpart in struct.ts. */
import { array, converted, type Fields, struct as plainStruct, type Struct, type Type, u8 } from '../../struct.ts';

export { intn as long, u64 as word } from '../../struct.ts';

export const utf8 = (text: string): Uint8Array => new TextEncoder().encode(text);

/** A string that ends with a zero byte, in an array of a fixed size. */
export const chars = (size: number): Type<string> =>
  converted(
    array(u8, size),
    (bytes) => new TextDecoder().decode(Uint8Array.from(bytes)).replace(/\0.*/s, ''),
    (text) => [...utf8(text).subarray(0, size - 1)],
    String,
  );

/** Shown as strace shows a structure, without the fields whose names start with `_`. */
export function struct<F extends Fields>(fields: F): Struct<F> {
  const shown = Object.entries(fields).filter(([name]) => !name.startsWith('_'));
  return {
    ...plainStruct(fields),
    show: (value, memory) => `{${shown.map(([name, type]) => `${name}=${type.show(value[name], memory)}`).join(', ')}}`,
  };
}
