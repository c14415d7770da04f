import { FLOATS_END, FR_HIGHS, FRS } from '../../state/layout.ts';
import type { Flow } from './flow.ts';
import type { Local } from './specialised.ts';
import type { Values } from './values.ts';

/** V8's first compiler stores every local on entering a region, and the host has no more registers than this anyway. */
const SHARED_HOMES = 12;

export const isFloat = (place: number): boolean => place >= FRS && place < FLOATS_END;
export const isPair = (place: number): boolean => place >= FR_HIGHS && place < FLOATS_END;

/** The local in which a place's value is cached is its home. Flags and floating registers each have their own. */
export class Homes {
  private readonly own = new Map<number, Local>();
  private readonly shared: Local[] = [];
  /** The other places, which take turns in the shared homes, in the order in which they were met. */
  private readonly sharing: number[] = [];

  constructor(
    private readonly values: Values,
    private readonly flow: Flow,
  ) {}

  /** Gives the home of a place, to be written at once. Whatever else was in it is forgotten. */
  take(place: number, type: Local['type']): Local {
    const { own, shared, sharing, values } = this;
    if (isFloat(place) || type === 'flag') {
      if (!own.has(place)) own.set(place, isPair(place) ? values.newVector() : values.newLocal(type));
      return own.get(place) as Local;
    }
    if (!sharing.includes(place)) sharing.push(place);
    const turn = sharing.indexOf(place) % SHARED_HOMES;
    shared[turn] ??= values.newLocal(type);
    const known = this.flow.knowledge.values;
    for (let n = turn; n < sharing.length; n += SHARED_HOMES) {
      if (known.get(sharing[n]) === shared[turn]) known.delete(sharing[n]);
    }
    return shared[turn];
  }
}
