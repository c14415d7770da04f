/** Page permissions, to be combined. They have the values of PROT_READ, PROT_WRITE and PROT_EXEC. */
export const READ = 1;
export const WRITE = 2;
export const EXECUTE = 4;

/** Pages `first` up to but not including `end`. A page number has 52 bits, so it fits a JavaScript number. */
export interface Mapping {
  readonly first: number;
  readonly end: number;
  readonly permissions: number;
  /** Mapped since the state was restored, so that it owes nothing to the pages stored with that state. */
  readonly fresh?: boolean;
}

/** Sorted and without overlaps. Never changed in place, so a checkpoint can keep one. */
export type Mappings = readonly Mapping[];

export function mappingAt(mappings: Mappings, page: number): Mapping | undefined {
  let [low, high] = [0, mappings.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (page < mappings[middle].first) high = middle;
    else if (page >= mappings[middle].end) low = middle + 1;
    else return mappings[middle];
  }
  return undefined;
}

/** The parts of the mappings that lie from `first` up to `end`. */
export function clip(mappings: Mappings, first: number, end: number): Mapping[] {
  return mappings
    .filter((mapping) => mapping.first < end && mapping.end > first)
    .map((mapping) => ({ ...mapping, first: Math.max(first, mapping.first), end: Math.min(end, mapping.end) }));
}

export function replace(mappings: Mappings, first: number, end: number, inside: Mappings): Mappings {
  return coalesce([...clip(mappings, 0, first), ...inside, ...clip(mappings, end, Infinity)]);
}

/** The one way to write these mappings, however they came about. */
export function canonical(mappings: Mappings): Mappings {
  return coalesce(mappings.map(({ first, end, permissions }) => ({ first, end, permissions })));
}

function coalesce(mappings: Mappings): Mappings {
  const result: Mapping[] = [];
  for (const mapping of mappings) {
    const last = result.at(-1);
    if (last?.end === mapping.first && last.permissions === mapping.permissions && last.fresh === mapping.fresh) {
      result[result.length - 1] = { ...last, end: mapping.end };
    } else if (mapping.first < mapping.end) result.push(mapping);
  }
  return result;
}
