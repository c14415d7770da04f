import { CALL_SITE_MARK } from './isa/byte-code/frame.ts';
import { decodeBundle } from './isa/decoder.ts';
import { Fault } from './isa/fault.ts';
import { PSR_FIELDS } from './isa/fields.ts';
import { BUNDLE_SIZE, type Bundle, ipOf } from './isa/instruction.ts';
import { UNCACHEABLE } from './isa/system-fields.ts';
import type { Machine } from './machine.ts';
import { canonical, clip, type Mappings } from './memory/mappings.ts';
import { pageAddress, pageNumber, pageOffset } from './memory/pages.ts';
import { linearAddress, sliceOf, virtualAddress } from './memory/spaces.ts';
import { readRegister } from './registers/registers.ts';
import { framePosition } from './semantics/register-stack.ts';
import { CALL_DEPTH, CALL_ENTRIES, CALL_ENTRY, CALL_STACK, PAGE_SIZE } from './state/layout.ts';
import { ridOf } from './system/tlb.ts';
import { peekTranslation, type Side, type Translation, translationsOf } from './system/translations.ts';

function byPage<T>(address: bigint, length: number, visit: (at: bigint, size: number) => T): T[] {
  const results: T[] = [];
  for (let done = 0; done < length; ) {
    const at = address + BigInt(done);
    const size = Math.min(length - done, PAGE_SIZE - pageOffset(at));
    results.push(visit(at, size));
    done += size;
  }
  return results;
}

const joined = (pieces: readonly Uint8Array[]): Uint8Array =>
  pieces.length === 1 ? pieces[0] : new Uint8Array(Buffer.concat(pieces));

const LAST_SLOT = 2;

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

  /** The id of the thread whose registers these are. */
  get thread(): number {
    return this.machine.threads.running;
  }

  /** That thread's address space. */
  get space(): number {
    return this.machine.memory.space;
  }

  /** Physical memory in a system; in a program, what the thread's address space has. */
  get mappings(): Mappings {
    const { system, memory } = this.machine;
    if (system) return memory.layout;
    const { start, end } = sliceOf(this.space);
    return canonical(
      clip(memory.mappings, pageNumber(start), pageNumber(end)).map(({ first, end, permissions }) => {
        const virtual = pageNumber(virtualAddress(pageAddress(first)));
        return { first: virtual, end: virtual + end - first, permissions };
      }),
    );
  }

  /** The number of calls not yet returned from. */
  get callDepth(): number {
    return Number(this.machine.state.get(CALL_DEPTH));
  }

  register(name: string): bigint {
    return readRegister(this.machine.cpu.concrete, name);
  }

  /** The translation registers by number, and the cache with its oldest entry first. */
  translations(side: Side): { registers: readonly (Translation | undefined)[]; cache: readonly Translation[] } {
    return this.machine.system ? translationsOf(this.machine.cpu.concrete, side) : { registers: [], cache: [] };
  }

  /** Whatever would translate this address in a system, were translation on. */
  translation(address: bigint, side: Side = 'data'): Translation | undefined {
    return this.machine.system && peekTranslation(this.machine.cpu.concrete, side, address);
  }

  /** The id of an address's region, in a system. */
  regionId(address: bigint): bigint | undefined {
    return this.machine.system && (ridOf(this.machine.cpu, address) as bigint);
  }

  /** Where an address leads under psr.dt or psr.it. While that is off, one where there is no memory is tried as virtual. */
  physical(address: bigint, side: Side = 'data'): bigint | undefined {
    const { system, memory } = this.machine;
    if (!system) {
      const linear = linearAddress(memory.space, address);
      return linear === undefined ? undefined : memory.resolve(linear);
    }
    if (!system.psr(side === 'data' ? PSR_FIELDS.dt : PSR_FIELDS.it) && !memory.lacks(address & ~UNCACHEABLE))
      return address & ~UNCACHEABLE;
    const page = this.translation(address, side);
    return page && page.physical | (address & page.mask);
  }

  /** Ignores permissions. Gives nothing if any of it is unmapped. */
  read(address: bigint, length: number, side: Side = 'data'): Uint8Array | undefined {
    if (!this.machine.system) {
      const linear = linearAddress(this.space, address);
      return linear === undefined ? undefined : this.readPhysical(linear, length);
    }
    const pieces = byPage(address, length, (at, size) => {
      const physical = this.physical(at, side);
      return physical === undefined ? undefined : this.readPhysical(physical, size);
    });
    return pieces.every((piece) => piece !== undefined) ? joined(pieces) : undefined;
  }

  readPhysical(address: bigint, length: number): Uint8Array | undefined {
    try {
      return this.machine.memory.read(address, length, 'debug');
    } catch (error) {
      if (error instanceof Fault) return undefined;
      throw error;
    }
  }

  /** Like `readPhysical`, with zeros for what is unmapped. */
  readOrZeros(address: bigint, length: number): Uint8Array {
    return joined(byPage(address, length, (at, size) => this.readPhysical(at, size) ?? new Uint8Array(size)));
  }

  bundleAt(address: bigint): Bundle | undefined {
    const start = address & BigInt(-BUNDLE_SIZE);
    const bytes = this.read(start, BUNDLE_SIZE, 'instruction');
    return bytes && decodeBundle(bytes, start);
  }

  /** `ip`, then each call not yet returned from, innermost first. An IA-64 call is given as its bundle's last slot. */
  callStack(limit = CALL_ENTRIES): bigint[] {
    const depth = this.callDepth;
    const calls = Array.from({ length: Math.min(depth, limit - 1, CALL_ENTRIES) }, (_, n) => {
      const entry = CALL_STACK + ((depth - 1 - n) % CALL_ENTRIES) * CALL_ENTRY.size;
      const address = this.machine.state.get(entry + CALL_ENTRY.returnAddress);
      return address & CALL_SITE_MARK ? address - CALL_SITE_MARK : ipOf(address - BigInt(BUNDLE_SIZE), LAST_SLOT);
    });
    return [this.ip, ...calls];
  }

  /** The position of r32 in the frame so many calls out. The outermost caller's is not kept. */
  framePosition(level = 0): bigint | undefined {
    if (level === 0) return framePosition(this.machine.cpu) as bigint;
    const index = this.callDepth - 1 - level;
    if (index < 0 || level >= CALL_ENTRIES) return undefined;
    return this.machine.state.get(CALL_STACK + (index % CALL_ENTRIES) * CALL_ENTRY.size + CALL_ENTRY.position);
  }
}
