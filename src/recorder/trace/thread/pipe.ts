/** Messages from one thread to another through shared memory. Both ends block, so neither needs an event loop. */

/** A power of two. It holds what most programs write in a span and between two hashes, so that the sender seldom waits. */
const CAPACITY_BYTES = 1 << 25;
/** Untouched memory is slow to write. So beyond this offset, a sender that finds the pipe empty goes back to its start. */
const REWIND_AFTER_BYTES = 1 << 21;
/** Sent in place of a message's length, to tell the receiver to go back to the start too. */
const REWIND = 2 ** 32 - 1;
/** Most runs need no more of the pipe than this. */
export const PREFAULTED_BYTES = 6 * REWIND_AFTER_BYTES;
/** V8 copies shared memory by words only where both sides are aligned. */
const ALIGNMENT = 8;
/** Waking the receiver takes a system call, so it is left to sleep until there is this much for it. */
const WAKE_AFTER_BYTES = 1 << 18;
const WAIT_MILLISECONDS = 100;

/** Two counts of bytes, modulo 2^32. They lie in different cache lines. */
const [SENT, TAKEN] = [0, 16];
const HEADER = 128;

const padded = (length: number): number => Math.ceil(length / ALIGNMENT) * ALIGNMENT;

export const pipeMemory = (): SharedArrayBuffer => new SharedArrayBuffer(HEADER + CAPACITY_BYTES);

class End {
  protected readonly counts: Int32Array;
  protected readonly ring: Uint8Array;
  protected readonly prefix = new Uint32Array(ALIGNMENT / Uint32Array.BYTES_PER_ELEMENT);
  protected readonly prefixBytes = new Uint8Array(this.prefix.buffer);
  /** This end's own count, which the other sees only when it is published. */
  protected count = 0;

  constructor(memory: SharedArrayBuffer) {
    this.counts = new Int32Array(memory, 0, HEADER / Int32Array.BYTES_PER_ELEMENT);
    this.ring = new Uint8Array(memory, HEADER);
  }

  protected get at(): number {
    return this.count & (CAPACITY_BYTES - 1);
  }

  protected rewind(): void {
    this.count = (this.count + CAPACITY_BYTES - 1) & -CAPACITY_BYTES;
  }

  protected publish(which: number): void {
    Atomics.store(this.counts, which, this.count);
    Atomics.notify(this.counts, which);
  }
}

export class Sender extends End {
  /** `stalled` is called each time that a wait has brought nothing. It throws if there is no use in waiting on. */
  constructor(
    memory: SharedArrayBuffer,
    private readonly stalled: (milliseconds: number) => void,
  ) {
    super(memory);
  }

  /** Sends one message. The length of each part but the last is a multiple of 8. */
  send(parts: readonly Uint8Array[]): void {
    if (this.at >= REWIND_AFTER_BYTES && Atomics.load(this.counts, TAKEN) === this.count) {
      this.prefix[0] = REWIND;
      this.put(this.prefixBytes);
      this.rewind();
      this.flush();
    }
    this.prefix[0] = parts.reduce((sum, part) => sum + part.length, 0);
    this.put(this.prefixBytes);
    for (const part of parts) this.put(part);
    if (((this.count - this.counts[SENT]) | 0) >= WAKE_AFTER_BYTES) this.flush();
  }

  flush(): void {
    this.publish(SENT);
  }

  /** Waits until the receiver has dealt with every message. */
  drain(): void {
    this.waitForRoom(CAPACITY_BYTES);
  }

  private put(bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length; ) {
      const { at } = this;
      const size = Math.min(bytes.length - done, CAPACITY_BYTES - at, this.waitForRoom(1));
      this.ring.set(size === bytes.length ? bytes : bytes.subarray(done, done + size), at);
      this.count = (this.count + padded(size)) | 0;
      done += size;
    }
  }

  private waitForRoom(wanted: number): number {
    for (let waited = 0; ; ) {
      const taken = Atomics.load(this.counts, TAKEN);
      const room = CAPACITY_BYTES - ((this.count - taken) | 0);
      if (room >= wanted) return room;
      this.flush();
      if (Atomics.wait(this.counts, TAKEN, taken, WAIT_MILLISECONDS) !== 'timed-out') waited = 0;
      else {
        waited += WAIT_MILLISECONDS;
        this.stalled(waited);
      }
    }
  }
}

export class Receiver extends End {
  private message = Buffer.alloc(0);

  /** `idle` is called in place of waiting, for as long as it says that it has done something. */
  constructor(
    memory: SharedArrayBuffer,
    private readonly idle: () => boolean,
  ) {
    super(memory);
  }

  /** The share of the pipe that is full. */
  get backlog(): number {
    return ((Atomics.load(this.counts, SENT) - this.count) | 0) / CAPACITY_BYTES;
  }

  /** The next message, which is valid until the next call. That call is what says that it has been dealt with. */
  receive(): Buffer {
    return this.copy(this.nextLength());
  }

  /** The same, but left in the shared memory if it lies there in one piece. Only aligned copies from there are quick. */
  receiveInPlace(): Uint8Array {
    const length = this.nextLength();
    const { at } = this;
    if (length > Math.min(CAPACITY_BYTES - at, this.backlog * CAPACITY_BYTES)) return this.copy(length);
    this.count = (this.count + padded(length)) | 0;
    return this.ring.subarray(at, at + length);
  }

  private nextLength(): number {
    if (((this.count - this.counts[TAKEN]) | 0) >= WAKE_AFTER_BYTES) this.publish(TAKEN);
    this.take(this.prefixBytes);
    if (this.prefix[0] !== REWIND) return this.prefix[0];
    this.rewind();
    return this.nextLength();
  }

  private copy(length: number): Buffer {
    if (length > this.message.length) this.message = Buffer.allocUnsafeSlow(length);
    const message = this.message.subarray(0, length);
    this.take(message);
    return message;
  }

  private take(bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length; ) {
      while (this.backlog === 0) {
        this.publish(TAKEN);
        if (!this.idle()) Atomics.wait(this.counts, SENT, this.count);
      }
      const { at } = this;
      const size = Math.min(bytes.length - done, CAPACITY_BYTES - at, this.backlog * CAPACITY_BYTES);
      bytes.set(this.ring.subarray(at, at + size), done);
      this.count = (this.count + padded(size)) | 0;
      done += size;
    }
  }
}
