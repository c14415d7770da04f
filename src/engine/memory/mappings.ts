/** Page permissions, to be combined. They have the values of PROT_READ, PROT_WRITE and PROT_EXEC. */
export const READ = 1;
export const WRITE = 2;
export const EXECUTE = 4;

/** Pages `first` up to but not including `end`. A page number has 52 bits, so it fits a JavaScript number. */
export interface Mapping {
  readonly first: number;
  readonly end: number;
  readonly permissions: number;
  /** Makes these pages other names for those this much further on, which may be unmapped but are no aliases. */
  readonly alias?: number;
  /** Mapped since the state was restored, so that it owes nothing to the pages stored with that state. */
  readonly fresh?: boolean;
  /** Copied since the state was restored, from the pages this much further on in that state. */
  readonly copiedFrom?: number;
}

/** Sorted and without overlaps. Never changed in place, so a checkpoint can keep one. */
export type Mappings = readonly Mapping[];

/** The index of the first mapping that ends after `page`. */
function indexAfter(mappings: Mappings, page: number): number {
  let [low, high] = [0, mappings.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (mappings[middle].end > page) high = middle;
    else low = middle + 1;
  }
  return low;
}

export function mappingAt(mappings: Mappings, page: number): Mapping | undefined {
  const mapping: Mapping | undefined = mappings[indexAfter(mappings, page)];
  return mapping && mapping.first <= page ? mapping : undefined;
}

/** The parts of the mappings that lie from `first` up to `end`. */
export function clip(mappings: Mappings, first: number, end: number): Mapping[] {
  return mappings
    .slice(indexAfter(mappings, first), indexAfter(mappings, end) + 1)
    .filter((mapping) => mapping.first < end)
    .map((mapping) => ({ ...mapping, first: Math.max(first, mapping.first), end: Math.min(end, mapping.end) }));
}

export function replace(mappings: Mappings, first: number, end: number, inside: Mappings): Mappings {
  const [from, to] = [indexAfter(mappings, first - 1), indexAfter(mappings, end) + 1];
  const near = mappings.slice(from, to);
  const changed = coalesce([...clip(near, 0, first), ...inside, ...clip(near, end, Infinity)]);
  return mappings.slice(0, from).concat(changed, mappings.slice(to));
}

/** The one way to write these mappings, however they came about. */
export function canonical(mappings: Mappings): Mappings {
  return coalesce(
    mappings.map(({ first, end, permissions, alias }) => ({ first, end, permissions, ...(alias && { alias }) })),
  );
}

const alike = (a: Mapping, b: Mapping): boolean =>
  a.permissions === b.permissions && a.alias === b.alias && a.fresh === b.fresh && a.copiedFrom === b.copiedFrom;

function coalesce(mappings: Mappings): Mappings {
  const result: Mapping[] = [];
  for (const mapping of mappings) {
    const last = result.at(-1);
    if (last?.end === mapping.first && alike(last, mapping)) {
      result[result.length - 1] = { ...last, end: mapping.end };
    } else if (mapping.first < mapping.end) result.push(mapping);
  }
  return result;
}
