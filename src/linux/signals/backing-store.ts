/** Moves the interrupted frame to the backing store and back, as the kernel's `cover` and `rfi` do. */
import { CFM_FIELDS, FIRST_STACKED, fieldOf } from '../../engine/architecture.ts';
import { array } from '../../struct.ts';
import { word } from '../abi/layout.ts';
import { FULL_FRAME } from '../exec.ts';
import type { Process } from '../process.ts';

/** Every 64th slot holds the NaT bits of the 63 before it. */
const COLLECTION = 63n;
const SLOT = BigInt(word.size);

const bitOf = (address: bigint): bigint => (address / SLOT) & COLLECTION;
const collectionOf = (address: bigint): bigint => address | (COLLECTION * SLOT);
export const frameSize = (cfm: bigint): bigint => fieldOf(cfm, CFM_FIELDS.sof);

/** The address of the register that is `count` registers from the one at `address`. */
export function skipRegisters(address: bigint, count: bigint): bigint {
  const index = address / SLOT - address / SLOT / (COLLECTION + 1n) + count;
  return (index + index / COLLECTION) * SLOT;
}

/** Leaves an empty frame, with every stacked register in the backing store and `ar.bspstore` above them. */
export function coverAndFlush({ guest, memory }: Process): void {
  const size = frameSize(guest.register('cfm'));
  // This spills all older registers, and ends any rotation, so that the frame is read in physical order.
  guest.setRegister('cfm', FULL_FRAME);
  const start = guest.register('ar.bspstore');
  let nats = guest.register('ar.rnat');
  const slots: bigint[] = [];
  for (let r = FIRST_STACKED; ; r++) {
    if (bitOf(start + SLOT * BigInt(slots.length)) === COLLECTION) slots.push(nats);
    if (r === FIRST_STACKED + Number(size)) break;
    const bit = bitOf(start + SLOT * BigInt(slots.length));
    nats = (nats & ~(1n << bit)) | (guest.register(`r${r}.nat`) << bit);
    slots.push(guest.register(`r${r}`));
  }
  memory.store(array(word, slots.length), start, slots);
  guest.setRegister('cfm', 0n);
  guest.setRegister('ar.bspstore', start + SLOT * BigInt(slots.length));
  guest.setRegister('ar.rnat', nats);
}

/** Makes current the frame that ends at `end`, still without rotation. `nats` is what `ar.rnat` was there. */
export function reloadFrame({ guest, memory }: Process, end: bigint, size: bigint, nats: bigint): void {
  const natsAt = (address: bigint): bigint =>
    collectionOf(address) < end ? memory.load(word, collectionOf(address)) : nats;
  const start = skipRegisters(end, -size);
  guest.setRegister('cfm', FULL_FRAME);
  guest.setRegister('cfm', size);
  guest.setRegister('ar.bspstore', start);
  guest.setRegister('ar.rnat', natsAt(start));
  for (let index = 0; index < size; index++) {
    const address = skipRegisters(start, BigInt(index));
    guest.setRegister(`r${FIRST_STACKED + index}`, memory.load(word, address));
    if ((natsAt(address) >> bitOf(address)) & 1n) guest.setRegister(`r${FIRST_STACKED + index}.nat`, 1n);
  }
}
