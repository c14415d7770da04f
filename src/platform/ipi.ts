/** The processor interrupt block, and the interrupt messages that it and the I/O SAPIC send. */
import { Fault, type Field, fieldOf } from '../engine/architecture.ts';
import type { Guest } from '../engine/guest.ts';
import type { Device } from './device.ts';

export const INTERRUPT_BLOCK = { base: 0xfee0_0000, size: 0x20_0000 } as const;

/** The lower half is for messages. The upper has the INTA and XTP bytes, which matter only to an 8259 and a chipset. */
const MESSAGE_AREA = INTERRUPT_BLOCK.size / 2;
/** A processor's id and eid, in a message's address and in `cr.lid`. */
const DESTINATION = { address: [4, 16], lid: [16, 16] } as const satisfies Record<string, Field>;
export const MESSAGE = { vector: [0, 8], mode: [8, 3] } as const satisfies Record<string, Field>;
const MODES = ['INT', 'INT', 'PMI', undefined, 'NMI', 'INIT', undefined, 'ExtINT'] as const;
const VECTOR = { ExtINT: 0n, NMI: 2n, firstOrdinary: 16n } as const;

/** A message for a processor that is not there is lost, as is one with a reserved mode or vector. */
export function sendInterrupt(guest: Guest, destination: bigint, message: bigint): void {
  const mode = MODES[Number(fieldOf(message, MESSAGE.mode))];
  if (!mode || destination !== fieldOf(guest.register('cr.lid'), DESTINATION.lid)) return;
  if (mode === 'PMI' || mode === 'INIT') throw new Fault('unimplemented', { what: `delivery of ${mode}` });
  const vector = mode === 'INT' ? fieldOf(message, MESSAGE.vector) : VECTOR[mode];
  if (mode === 'INT' && vector < VECTOR.firstOrdinary) return;
  const [name, bit] = [`cr.irr${vector / 64n}`, 1n << (vector % 64n)];
  const pending = guest.register(name);
  if (!(pending & bit)) guest.setRegister(name, pending | bit);
}

export const interruptBlock = (guest: Guest): Device => ({
  ...INTERRUPT_BLOCK,
  read: () => 0n,
  write(offset, _size, value) {
    if (offset < MESSAGE_AREA) sendInterrupt(guest, fieldOf(BigInt(offset), DESTINATION.address), value);
  },
});
