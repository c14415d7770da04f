import type { Word } from '../../ops/ops.ts';
import type { Local } from './specialised.ts';
import type { Values } from './values.ts';

/** The values of general registers that have not been stored, since another instruction is about to overwrite them. */
export class DeferredWrites {
  /** By place: a constant, or one of `holders`. */
  readonly pending = new Map<number, Word>();
  private readonly holders: Local<'word'>[] = [];

  constructor(private readonly values: Values) {}

  read(place: number): Word | undefined {
    const value = this.pending.get(place);
    return typeof value === 'object' ? this.values.copy(value as Local<'word'>) : value;
  }

  write(place: number, value: Word): void {
    const { holders, pending, values } = this;
    if (typeof value === 'bigint') {
      pending.set(place, value);
      return;
    }
    const taken = [...pending.values()];
    if (holders.every((holder) => taken.includes(holder))) holders.push(values.newLocal('word'));
    const holder = holders.find((each) => !taken.includes(each)) as Local<'word'>;
    values.push(value).set(holder.index);
    pending.set(place, holder);
  }
}
