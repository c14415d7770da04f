/** Walks over msgpack without building anything. A few bytes of it can ask a decoder for gigabytes, or for a cycle. */

const MAX_ITEMS = 1 << 23;
const MAX_DEPTH = 32;

/** The width of the count after a type byte, and what is counted. Fixed-size types have only `bytes`. */
interface Type {
  readonly width?: number;
  readonly count?: number;
  readonly bytes?: number;
  readonly items?: number;
}

const counted = (widths: number[], unit: Type): Type[] => widths.map((width) => ({ width, ...unit }));
const short = (length: number, unit: Type): Type[] => Array.from({ length }, (_, count) => ({ count, ...unit }));
const fixed = (...sizes: number[]): Type[] => sizes.map((count) => ({ count, bytes: 1 }));
const refused = (length: number): undefined[] => Array.from({ length });

/** By type byte. The extensions are refused. */
const TYPES: readonly (Type | undefined)[] = [
  short(128, {}), // positive fixint
  short(16, { items: 2 }), // fixmap
  short(16, { items: 1 }), // fixarray
  short(32, { bytes: 1 }), // fixstr
  [{}, undefined, {}, {}], // nil, unused, false, true
  counted([1, 2, 4], { bytes: 1 }), // bin
  refused(3), // ext
  fixed(4, 8, 1, 2, 4, 8, 1, 2, 4, 8), // float, uint, int
  refused(5), // fixext
  counted([1, 2, 4], { bytes: 1 }), // str
  counted([2, 4], { items: 1 }), // array
  counted([2, 4], { items: 2 }), // map
  short(32, {}), // negative fixint
]
  .flat()
  .map((type) => type && { width: 0, count: 0, bytes: 0, items: 0, ...type });

/** Whether this is exactly one value, of the standard types and within the limits. */
export function isPlainMsgpack(data: Uint8Array): boolean {
  const enclosing: number[] = [];
  let [at, left, total] = [0, 1, 1];
  for (;;) {
    while (left === 0) {
      if (enclosing.length === 0) return at === data.length;
      left = enclosing.pop() as number;
    }
    const type = TYPES[data[at++]] as Required<Type> | undefined;
    if (!type || at + type.width > data.length) return false;
    let { count } = type;
    for (let n = 0; n < type.width; n++) count = count * 256 + data[at++];
    at += count * type.bytes;
    left--;
    if (type.items === 0) continue;
    enclosing.push(left);
    left = count * type.items;
    total += left;
    if (total > MAX_ITEMS || enclosing.length > MAX_DEPTH) return false;
  }
}
