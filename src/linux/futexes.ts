export const ANY_BITS = 0xffff_ffff;

export interface Waiter {
  /** A futex is known by its physical address, so it works in memory that processes share. */
  key: bigint;
  readonly bits: number;
  woken: boolean;
}

/** The threads that wait on each futex, in the order of their coming. */
export class Futexes {
  private readonly queues = new Map<bigint, Set<Waiter>>();

  add(waiter: Waiter): void {
    this.queues.set(waiter.key, (this.queues.get(waiter.key) ?? new Set<Waiter>()).add(waiter));
  }

  remove(waiter: Waiter): void {
    const queue = this.queues.get(waiter.key);
    queue?.delete(waiter);
    if (queue?.size === 0) this.queues.delete(waiter.key);
  }

  /** Gives how many it woke. */
  wake(key: bigint, most: number, bits = ANY_BITS): number {
    const woken = this.take(key, most, bits);
    for (const waiter of woken) waiter.woken = true;
    return woken.length;
  }

  /** Gives how many it moved. */
  requeue(key: bigint, most: number, to: bigint): number {
    const moved = this.take(key, most, ANY_BITS);
    for (const waiter of moved) this.add(Object.assign(waiter, { key: to }));
    return moved.length;
  }

  private take(key: bigint, most: number, bits: number): Waiter[] {
    const taken: Waiter[] = [];
    for (const waiter of this.queues.get(key) ?? []) {
      if (taken.length >= most) break;
      if (waiter.bits & bits) taken.push(waiter);
    }
    for (const waiter of taken) this.remove(waiter);
    return taken;
  }
}

/** The word of a robust or priority-inheriting mutex. */
export const OWNER = { tid: 0x3fff_ffff, died: 0x4000_0000, waiters: 0x8000_0000 } as const;
