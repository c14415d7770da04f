import { Fault } from './fault.ts';
import { decodeBundle } from './isa/decoder.ts';
import { BUNDLE_SIZE, type Bundle } from './isa/instruction.ts';
import { CALL_DEPTH, CALL_ENTRIES, CALL_ENTRY, CALL_STACK, PAGE_SIZE } from './layout.ts';
import type { Machine } from './machine.ts';
import type { Mappings } from './mappings.ts';
import { pageOffset } from './pages.ts';
import { readRegister } from './registers.ts';

/** Looks at a machine without changing it. */
export class MachineView {
  constructor(readonly machine: Machine) {}

  get moment(): number {
    return this.machine.moment;
  }

  /** The bundle's address plus 4 times the slot. */
  get ip(): bigint {
    return this.machine.cpu.ip;
  }

  get mappings(): Mappings {
    return this.machine.memory.layout;
  }

  /** The number of calls not yet returned from. */
  get callDepth(): number {
    return Number(this.machine.state.get(CALL_DEPTH));
  }

  register(name: string): bigint {
    return readRegister(this.machine.cpu.concrete, name);
  }

  /** Ignores permissions. Gives nothing if any of it is unmapped. */
  read(address: bigint, length: number): Uint8Array | undefined {
    try {
      return this.machine.memory.read(address, length, 'debug');
    } catch (error) {
      if (error instanceof Fault) return undefined;
      throw error;
    }
  }

  /** Like `read`, with zeros for what is unmapped. */
  readOrZeros(address: bigint, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    for (let done = 0; done < length; ) {
      const at = address + BigInt(done);
      const size = Math.min(length - done, PAGE_SIZE - pageOffset(at));
      bytes.set(this.read(at, size) ?? [], done);
      done += size;
    }
    return bytes;
  }

  bundleAt(address: bigint): Bundle | undefined {
    const start = address & BigInt(-BUNDLE_SIZE);
    const bytes = this.read(start, BUNDLE_SIZE);
    return bytes && decodeBundle(bytes, start);
  }

  /** `ip`, then the bundle of each call not yet returned from, innermost first. */
  callStack(limit = CALL_ENTRIES): bigint[] {
    const depth = this.callDepth;
    const calls = Array.from({ length: Math.min(depth, limit - 1, CALL_ENTRIES) }, (_, n) => {
      const entry = CALL_STACK + ((depth - 1 - n) % CALL_ENTRIES) * CALL_ENTRY.size;
      return this.machine.state.get(entry + CALL_ENTRY.returnAddress) - BigInt(BUNDLE_SIZE);
    });
    return [this.ip, ...calls];
  }
}
