/** The machine's registers, as GDB numbers and lays them out for ia64. */

import { BUNDLE_SIZE, FIRST_STACKED, fieldOf, maskOf, PSR_FIELDS } from '../engine/architecture.ts';
import type { Effect } from '../engine/effects.ts';
import { REGISTERS, type Register, type RegisterGroup } from '../engine/registers.ts';
import type { MachineView } from '../engine/view.ts';
import { ReskiError } from '../errors.ts';
import { alignDown } from '../numbers.ts';
import { FlushedStore } from './backing-store.ts';

const FIRST: Partial<Record<RegisterGroup, number>> = { general: 0, floating: 128, branch: 320, application: 334 };
const SINGLE: Record<string, number> = { pr: 330, ip: 331, psr: 332, cfm: 333 };
const COUNT = 462;
/** Slots are 4 apart in our addresses, and 1 apart in GDB's. */
const SLOT = 4n;

/** GDB works out the predicates from `pr`, and finds the stacked registers in memory. */
function numberOf({ name, group, number = 0 }: Register): number | undefined {
  const first = FIRST[group];
  if (first === undefined) return SINGLE[name];
  return group === 'general' && number >= FIRST_STACKED ? undefined : first + number;
}

const BY_NUMBER = new Map(REGISTERS.map((register) => [numberOf(register), register]));
const bundleOf = (address: bigint): bigint => alignDown(address, BigInt(BUNDLE_SIZE));
const slotOf = (ip: bigint): bigint => (ip - bundleOf(ip)) / SLOT;

export const ipOfPc = (pc: bigint): bigint => bundleOf(pc) + SLOT * (pc - bundleOf(pc));

/** `ip` is a bundle and `psr.ri` the slot in it. */
function shown(view: MachineView, store: FlushedStore, name: string): bigint {
  if (name === 'ip') return bundleOf(view.ip);
  if (name === 'ar.bsp') return store.end;
  if (name === 'ar.rnat') return store.rnat;
  const value = view.register(name);
  return name === 'psr' ? (value & ~maskOf(PSR_FIELDS.ri)) | (slotOf(view.ip) << BigInt(PSR_FIELDS.ri[0])) : value;
}

/** In hex, little-endian, by number. The numbers that name nothing read as zero. */
export function readRegisters(view: MachineView): string[] {
  const store = new FlushedStore(view);
  return Array.from({ length: COUNT }, (_, number) => {
    const register = BY_NUMBER.get(number);
    const value = register ? shown(view, store, register.name) : 0n;
    const words = register?.group === 'floating' ? [value, value >> 64n] : [value];
    return Buffer.from(BigUint64Array.from(words).buffer).toString('hex');
  });
}

/** None if the register holds that already, so that no timeline is forked for nothing. */
export function effectsOfWrite(view: MachineView, number: number, bytes: Buffer): Effect[] {
  const name = BY_NUMBER.get(number)?.name;
  if (!name) throw new ReskiError(`there is no register ${number}`);
  const value = bytes.reduceRight((high, byte) => (high << 8n) | BigInt(byte), 0n);
  if (value === shown(view, new FlushedStore(view), name)) return [];
  if (name === 'ip') return [['register', name, bundleOf(value) + SLOT * slotOf(view.ip)]];
  if (name !== 'psr') return [['register', name, value]];
  return [
    ['register', 'ip', bundleOf(view.ip) + SLOT * fieldOf(value, PSR_FIELDS.ri)],
    ['register', name, value & ~maskOf(PSR_FIELDS.ri)],
  ];
}
