/** Thunks, through which native code calls EFI byte code, and the gates between the two instruction sets. */
import { CFM_FIELDS, Fault, FIRST_STACKED } from '../../engine/architecture.ts';
import { BYTE_CODE_FRAME, BYTE_CODE_REGISTERS, CALL_FRAME_BYTES, GATES } from '../../engine/byte-code.ts';
import { u64 as wrap } from '../../numbers.ts';
import { encode, encodeAll, i32, pointer, Ref, u64 } from '../abi/types.ts';
import type { Core } from './core.ts';
import { DESCRIPTOR } from './stubs.ts';

const [R0, R7] = [`r${BYTE_CODE_REGISTERS[0]}`, `r${BYTE_CODE_REGISTERS[7]}`];
const { flags, callerPfs, callerReturn, callerStack, savedStack, savedIp, firstOutput, end } = BYTE_CODE_FRAME;
const FRAME_MARKER = BigInt((end - FIRST_STACKED) | ((firstOutput - FIRST_STACKED) << CFM_FIELDS.sol[0]));
/** Native code does not say how many arguments it passes, so byte code gets this many. */
const ARGUMENTS = 16;

/** What the frame keeps for the native caller. */
const KEPT = [
  ['ar.pfs', `r${callerPfs}`],
  ['b0', `r${callerReturn}`],
  ['r12', `r${callerStack}`],
] as const;

export class Thunks {
  private readonly gates: bigint;
  /** The image that each thunk belongs to, by the thunk's address. */
  private readonly owners = new Map<bigint, bigint>();

  constructor(private readonly core: Core) {
    const { calls } = core;
    // In the order of GATES.
    this.gates = calls.gate('ByteCode.enter', () => this.enter());
    calls.gate('ByteCode.resume', () => this.resume());
    calls.gate('ByteCode.leave', () => this.leave());
  }

  /** Gives the address of a function descriptor for the byte code at `entry`. */
  create(image: bigint, entry: bigint): bigint {
    const address = this.core.pool.store(encode(DESCRIPTOR, { code: this.gates + GATES.enter, gp: entry }));
    this.owners.set(address, image);
    return address;
  }

  /** Says whether the image had any. */
  release(image: bigint): boolean {
    const owned = [...this.owners.keys()].filter((address) => this.owners.get(address) === image);
    for (const address of owned) {
      this.owners.delete(address);
      this.core.pool.free(address);
    }
    return owned.length > 0;
  }

  /** `BREAK 5`: R7 points to a function pointer that holds the distance to its function, and is to hold a thunk. */
  createForByteCode(): void {
    const { guest, images } = this.core;
    const slot = guest.register(R7);
    const entry = wrap(slot + BigInt(i32.size + new Ref(guest, i32, slot).get()));
    new Ref(guest, pointer, slot).set(this.create(images.holding(guest.register('ip')) ?? 0n, entry));
    guest.skip();
  }

  private enter(): void {
    const { guest, calls } = this.core;
    const entry = guest.register('r1');
    if (entry & 1n) throw new Fault('byteCode', { what: 'alignment check: a thunk leads to an odd address' });
    const args = Array.from({ length: ARGUMENTS }, (_, index) => calls.frames.argument(index));
    const firstArgument = wrap(guest.register('r12') - BigInt(ARGUMENTS * u64.size));
    const top = wrap(firstArgument - CALL_FRAME_BYTES);
    guest.write(top, encodeAll(u64, [this.gates + GATES.leave, 0n, ...args]));
    guest.setRegister('cfm', FRAME_MARKER);
    for (const [register, place] of KEPT) guest.setRegister(place, guest.register(register));
    for (const number of [flags, ...BYTE_CODE_REGISTERS.slice(1)]) guest.setRegister(`r${number}`, 0n);
    this.runFrom(entry, top);
  }

  private resume(): void {
    const { guest } = this.core;
    guest.setRegister(R7, guest.register('r8'));
    this.runFrom(guest.register(`r${savedIp}`) & ~1n, guest.register(`r${savedStack}`));
  }

  /** The gate's next instruction returns to the native caller. */
  private leave(): void {
    const { guest } = this.core;
    guest.setRegister('r8', guest.register(R7));
    for (const [register, place] of KEPT) guest.setRegister(register, guest.register(place));
    guest.skip();
  }

  private runFrom(ip: bigint, top: bigint): void {
    const { guest } = this.core;
    guest.setRegister(R0, top);
    guest.setRegister('bytecode', this.gates);
    guest.setRegister('ip', ip);
  }
}
