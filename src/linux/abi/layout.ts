/** C types in guest memory. A structure is declared once, and its offsets follow from natural alignment. */
import { hex, viewOf } from '../../numbers.ts';

export interface Layout<T> {
  readonly size: number;
  readonly alignment: number;
  get(view: DataView, offset: number): T;
  /** Members that are left out stay as they are. */
  set(view: DataView, offset: number, value: Partial<T>): void;
  /** For the trace. */
  show(value: T): string | number;
}

export type ValueOf<L> = L extends Layout<infer T> ? T : never;

function small(size: number, type: 'Uint8' | 'Uint16' | 'Int32' | 'Uint32'): Layout<number> {
  const [getter, setter] = [`get${type}`, `set${type}`] as const;
  return {
    size,
    alignment: size,
    get: (view, offset) => view[getter](offset, true),
    set: (view, offset, value) => view[setter](offset, value, true),
    show: (value) => value,
  };
}

export const uint8 = small(1, 'Uint8');
export const uint16 = small(2, 'Uint16');
export const int32 = small(4, 'Int32');
export const uint32 = small(4, 'Uint32');

export const word: Layout<bigint> = {
  size: 8,
  alignment: 8,
  get: (view, offset) => view.getBigUint64(offset, true),
  set: (view, offset, value) => view.setBigUint64(offset, value, true),
  show: hex,
};

/** The same bytes, seen as another kind of value. */
export function converted<A, B>(
  layout: Layout<A>,
  from: (stored: A) => B,
  to: (value: B) => Partial<A>,
  show: (value: B) => string | number,
): Layout<B> {
  return {
    size: layout.size,
    alignment: layout.alignment,
    get: (view, offset) => from(layout.get(view, offset)),
    set: (view, offset, value) => layout.set(view, offset, to(value as B)),
    show,
  };
}

/** A `long` that counts something, and so fits a number. */
export const long: Layout<number> = converted(word, (bits) => Number(BigInt.asIntN(64, bits)), BigInt, Number);

export function array<T>(element: Layout<T>, length: number): Layout<T[]> {
  return {
    size: element.size * length,
    alignment: element.alignment,
    get: (view, offset) => Array.from({ length }, (_, index) => element.get(view, offset + index * element.size)),
    set(view, offset, values) {
      values.slice(0, length).forEach((value, index) => {
        if (value !== undefined) element.set(view, offset + index * element.size, value);
      });
    },
    show: (values) => `[${values.map(element.show).join(', ')}]`,
  };
}

export const utf8 = (text: string): Uint8Array => new TextEncoder().encode(text);

/** A string that ends with a zero byte, in an array of a fixed size. */
export const chars = (size: number): Layout<string> =>
  converted(
    array(uint8, size),
    (bytes) => new TextDecoder().decode(Uint8Array.from(bytes)).replace(/\0.*/s, ''),
    (text) => [...utf8(text).subarray(0, size - 1)],
    String,
  );

export const roundUp = (value: number, unit: number): number => Math.ceil(value / unit) * unit;

export interface Struct<T> extends Layout<T> {
  offsetOf(member: keyof T): number;
}

/** Members whose names start with `_` are left out of the trace. */
export function struct<T>(members: { [K in keyof T]: Layout<T[K]> }): Struct<T> {
  const names = Object.keys(members) as (keyof T & string)[];
  const offsets = {} as Record<keyof T, number>;
  let [end, alignment] = [0, 1];
  for (const name of names) {
    offsets[name] = roundUp(end, members[name].alignment);
    end = offsets[name] + members[name].size;
    alignment = Math.max(alignment, members[name].alignment);
  }
  return {
    size: roundUp(end, alignment),
    alignment,
    offsetOf: (name) => offsets[name],
    get: (view, offset) =>
      Object.fromEntries(names.map((name) => [name, members[name].get(view, offset + offsets[name])])) as T,
    set(view, offset, value) {
      for (const name of names) {
        const member = value[name];
        if (member !== undefined) members[name].set(view, offset + offsets[name], member as T[typeof name]);
      }
    },
    show(value) {
      const shown = names.filter((name) => !name.startsWith('_'));
      return `{${shown.map((name) => `${name}=${members[name].show(value[name])}`).join(', ')}}`;
    },
  };
}

export function encode<T>(layout: Layout<T>, value: Partial<T>): Uint8Array {
  const bytes = new Uint8Array(layout.size);
  layout.set(new DataView(bytes.buffer), 0, value);
  return bytes;
}

export const decode = <T>(layout: Layout<T>, bytes: Uint8Array): T => layout.get(viewOf(bytes), 0);

export function concatenate(parts: readonly Uint8Array[]): Uint8Array {
  if (parts.length === 1) return parts[0];
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}
