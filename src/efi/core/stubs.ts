/** The firmware's machine code: a stub for each service, and the few bundles through which it calls the guest. */
import { BUNDLE_SIZE, Fault } from '../../engine/architecture.ts';
import { encodeBundle, type Slot } from '../../engine/disassembly.ts';
import type { Guest } from '../../engine/guest.ts';
import { alignDown } from '../../numbers.ts';
import { concat, pointer, Ref, struct } from '../abi/types.ts';
import { bytesOf, MEMORY, type Pages, pagesFor } from './pages.ts';
import { symbolFile } from './symbol-file.ts';

export const DESCRIPTOR = struct({ code: pointer, gp: pointer });

const FIRST_BREAK = 0xef000;
/** The immediate of each `break` is FIRST_BREAK plus the index of its bundle. */
export const BREAK = { returned: FIRST_BREAK + 1, flushed: FIRST_BREAK + 3, interrupt: FIRST_BREAK + 4 } as const;
const TRAMPOLINE = BREAK.returned - 1;
const UNWINDER = BREAK.flushed - 1;
const MAX_STUBS = 256;

const trap = (code: number): Slot => ['break', { imm: BigInt(code) }];
/** PAL's static procedures are entered and left with a plain branch; all else returns with `br.ret`. */
const stub = (code: number, plain = false): Uint8Array =>
  encodeBundle('MBB;', [trap(code), [plain ? 'br.cond' : 'br.ret', { b2: 0 }], ['br.ret', { b2: 0 }]]);

export class Stubs {
  readonly base: bigint;
  readonly size: bigint;
  /** Calls b6, then traps. */
  readonly trampoline: bigint;
  readonly trampolineReturn: bigint;
  /** Flushes the register stack, traps, and returns. */
  readonly unwinder: bigint;
  /** The stub that a timer interrupt calls. */
  readonly interrupt: bigint;
  private readonly descriptors: bigint;
  private readonly codes = new Map<bigint, number>();
  private readonly names = ['callback', 'callback_return', 'unwind', 'unwind_return', 'timer_interrupt'];
  private readonly copies: bigint[] = [];
  /** Where the debugger has been told that this code is. */
  private publishedBase: bigint | undefined;

  constructor(
    private readonly guest: Guest,
    pages: Pages,
  ) {
    const codePages = pagesFor(MAX_STUBS * BUNDLE_SIZE);
    const count = codePages + pagesFor(MAX_STUBS * DESCRIPTOR.size);
    this.base = pages.allocate(MEMORY.RuntimeServicesCode, count);
    this.size = bytesOf(count);
    this.descriptors = this.base + bytesOf(codePages);
    this.trampoline = this.addressOf(TRAMPOLINE);
    this.trampolineReturn = this.addressOf(BREAK.returned);
    this.unwinder = this.addressOf(UNWINDER);
    this.interrupt = this.addressOf(BREAK.interrupt);
    const code = concat(
      encodeBundle('BBB;', [['br.call', { b1: 0, b2: 6 }], ['nop'], ['nop']]),
      // An interrupted program must not find the callback's advanced loads.
      encodeBundle('MMI;', [['invala'], trap(BREAK.returned), ['nop']]),
      encodeBundle('M;MI;', [['flushrs'], ['nop'], ['nop']]),
      stub(BREAK.flushed),
      stub(BREAK.interrupt),
    );
    guest.write(this.base, code);
  }

  add(name: string, plain: boolean): { readonly code: number; readonly address: bigint; readonly descriptor: bigint } {
    const code = FIRST_BREAK + this.names.length;
    if (code >= FIRST_BREAK + MAX_STUBS) throw new Error('no room for another stub');
    const descriptor = new Ref(this.guest, DESCRIPTOR, this.descriptors).element(this.codes.size);
    this.guest.write(this.addressOf(code), stub(code, plain));
    descriptor.set({ code: this.addressOf(code), gp: 0n });
    this.codes.set(descriptor.address, code);
    this.names.push(name.replaceAll('.', '_'));
    return { code, address: this.addressOf(code), descriptor: descriptor.address };
  }

  /** Tells the debugger the names of the stubs made so far. */
  publishSymbols(base = this.base): void {
    const { guest, size } = this;
    if (this.publishedBase !== undefined) guest.removeImage(this.publishedBase);
    this.publishedBase = base;
    guest.addImage({
      name: 'firmware',
      base,
      size,
      bias: base,
      file: symbolFile(this.names.map((name) => `efi_${name}`)),
    });
  }

  /** The break code behind a descriptor, or -1 if it is not one of ours. */
  codeOf(descriptor: bigint): number {
    return this.codes.get(descriptor) ?? -1;
  }

  /** Makes the stub at `code` work from `address` too. */
  copy(code: bigint, address: bigint): void {
    this.guest.write(address, this.guest.read(code, BUNDLE_SIZE));
    this.copies.push(address);
  }

  /** Whether `ip` is in this code, at any virtual address. A program's own `break` is a fault, whatever its immediate. */
  get running(): boolean {
    try {
      const at = alignDown(this.guest.translate(this.guest.register('ip'), 'execute'), BigInt(BUNDLE_SIZE));
      return (at >= this.base && at < this.descriptors) || this.copies.includes(at);
    } catch (error) {
      if (error instanceof Fault) return false;
      throw error;
    }
  }

  /** Points the descriptors at the code's virtual address. */
  move(displacement: bigint): void {
    this.publishSymbols(this.base + displacement);
    for (const [descriptor, code] of this.codes) {
      DESCRIPTOR.field(this.guest, descriptor, 'code').set(this.addressOf(code) + displacement);
    }
  }

  private addressOf(code: number): bigint {
    return this.base + BigInt((code - FIRST_BREAK) * BUNDLE_SIZE);
  }
}
