/** Memory as the caller of a runtime service sees it: through the operating system's translations, if they are on. */
import { Fault, PAGE_SIZE } from '../../engine/architecture.ts';
import type { Guest, TrapResult } from '../../engine/guest.ts';
import { hasVector } from '../../engine/interruptions.ts';
import { u64 } from '../../numbers.ts';
import { concat, type Memory } from './types.ts';

export class CallerMemory implements Memory {
  /** What the call under way has overwritten, by physical address. */
  private overwritten: [bigint, Uint8Array][] = [];

  constructor(private readonly guest: Guest) {}

  read(address: bigint, length: number): Uint8Array {
    return concat(...Array.from(this.pieces(address, length, 'read'), ([at, , size]) => this.guest.read(at, size)));
  }

  write(address: bigint, bytes: Uint8Array): void {
    for (const [at, done, size] of this.pieces(address, bytes.length, 'write')) {
      if (this.virtual) this.overwritten.push([at, this.guest.read(at, size)]);
      this.guest.write(at, bytes.subarray(done, done + size));
    }
  }

  /** Whether this is a fault for the operating system to repair, such as a TLB miss. */
  restarts(error: unknown): error is Fault {
    return error instanceof Fault && this.virtual && guestHandles(this.guest, error);
  }

  /** After such a fault the call's writes are undone, and it is made again when the handler returns. */
  restartable(serve: () => TrapResult): TrapResult {
    this.overwritten = [];
    try {
      return serve();
    } catch (error) {
      if (!this.restarts(error)) throw error;
      for (const [address, bytes] of this.overwritten.reverse()) this.guest.write(address, bytes);
      this.guest.raise(error);
      return 'handled';
    }
  }

  private get virtual(): boolean {
    return this.guest.register('psr.dt') !== 0n;
  }

  private *pieces(address: bigint, length: number, access: 'read' | 'write'): Generator<[bigint, number, number]> {
    for (let done = 0; done < length; ) {
      const at = this.guest.translate(u64(address + BigInt(done)), access);
      const size = Math.min(length - done, this.virtual ? PAGE_SIZE - Number(at % BigInt(PAGE_SIZE)) : length);
      yield [at, done, size];
      done += size;
    }
  }
}

/** A program takes its own interruptions from the moment that it sets `cr.iva`. Byte code cannot. */
export const guestHandles = (guest: Guest, fault: Fault): boolean =>
  hasVector(fault) && guest.register('cr.iva') !== 0n && guest.register('bytecode') === 0n;
