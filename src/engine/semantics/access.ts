/** What all memory instructions share: byte order, the ALAT, speculation and the update of the base register. */

import { maskOf, PSR_FIELDS } from '../isa/fields.ts';
import type { Form, Instruction, Size } from '../isa/instruction.ts';
import { has } from '../isa/instruction.ts';
import { inDataOrder } from '../ops/byte-order.ts';
import { anySet } from '../ops/operands.ts';
import type { Flag, Meaning, Ops, Word } from '../ops/ops.ts';
import { revised } from '../ops/revision.ts';
import { PSR, STRICT } from '../state/layout.ts';
import { alatHolds, alatInsert, alatRemove, alatStore } from './alat.ts';

export const load = (o: Ops, address: Word, size: Size): Word => inDataOrder(o, o.load(address, size), size);

export function store(o: Ops, address: Word, size: Size, value: Word): void {
  o.store(address, size, inDataOrder(o, value, size));
  o.macro(alatStore, address, BigInt(size));
}

/** Whether every unaligned access faults. For a program, Linux completes what psr.ac refuses, unless it is big-endian. */
export function checksAlignment(o: Ops): Flag {
  const emulated = !o.system && !o.bigEndian && revised(o, 'emulatedUnaligned');
  return o.either(o.both(anySet(o, o.get(PSR), maskOf(PSR_FIELDS.ac)), o.not(emulated)), o.getFlag(STRICT));
}

/** For an access made in two parts, each of which may be aligned when the whole is not. */
function misaligned(o: Ops, address: Word, size: bigint): Flag {
  const unaligned = anySet(o, address, size - 1n);
  // The parts may lie in two pages, and finding the second can evict the first: such an access must not be begun twice.
  o.interpretIf(o.system && unaligned);
  return o.both(checksAlignment(o), unaligned);
}

/** Whether a speculative load from a physical address is always deferred. */
export const limitsSpeculation = (o: Ops): Flag => o.either(o.getFlag(STRICT), revised(o, 'limitedPhysicalMode'));

/** Stores eight bytes and then `size` more, or nothing. */
export function storePair(o: Ops, address: Word, first: Word, size: Size, second: Word): void {
  const next = o.add(address, 8n);
  o.faultIf(misaligned(o, address, 16n), 'unaligned', address);
  o.probe(address, 8, 'write');
  o.probe(next, size, 'write');
  store(o, address, 8, first);
  store(o, next, size, second);
}

/** The address in r3, for an access that is not speculative. */
export function baseAddress(o: Ops, i: Instruction): Word {
  o.faultIf(o.nat(i.r3), 'natConsumption');
  return o.gr(i.r3);
}

/** For the accesses that must be aligned whatever PSR.ac says. */
export function checkAligned(o: Ops, address: Word, size: number): void {
  o.faultIf(anySet(o, address, BigInt(size - 1)), 'unaligned', address);
}

const BY_REGISTER = ['M2', 'M7', 'M14'];
const BY_IMMEDIATE = ['M3', 'M5', 'M8', 'M10', 'M12', 'M15'];
export const updatesBase = (form: Form): boolean =>
  BY_REGISTER.includes(form.format) || BY_IMMEDIATE.includes(form.format);

/** Follows an access with the increment of r3, in the forms that have one. */
export function withUpdate(form: Form, access: Meaning): Meaning {
  if (!updatesBase(form)) return access;
  const byRegister = BY_REGISTER.includes(form.format);
  return (o, i) => {
    o.checkTarget(i.r3);
    const next = o.add(o.gr(i.r3), byRegister ? o.gr(i.r2) : i.imm);
    const nat = o.either(o.nat(i.r3), byRegister && o.nat(i.r2));
    access(o, i);
    o.setGr(i.r3, next, nat);
  };
}

/** How one kind of load reaches its target. */
export interface Loader {
  /** The bytes read. */
  readonly length: number;
  /** Whether it reads them in two parts. */
  readonly split?: boolean;
  checkTargets(o: Ops, i: Instruction): void;
  tag(o: Ops, i: Instruction): Word;
  load(o: Ops, i: Instruction, address: Word): void;
  /** Leaves the token of a deferred fault. */
  defer(o: Ops, i: Instruction): void;
}

function canLoad(o: Ops, address: Word, length: number): Flag {
  if (length <= 8) return o.readable(address, length as Size);
  return o.both(o.readable(address, 8), o.readable(o.add(address, BigInt(length - 1)), 1));
}

/** A load of any type: plain, speculative, advanced, both, or a check. */
export function anyLoad(form: Form, loader: Loader): Meaning {
  const speculative = has(form, 's') || has(form, 'sa');
  const advanced = has(form, 'a') || has(form, 'sa');
  const [check, clears] = [has(form, 'c'), has(form, 'clr')];
  const entersAlat = advanced || (check && !clears);
  const extent = BigInt(loader.length > 8 ? 16 : loader.length);

  return withUpdate(form, (o, i) => {
    loader.checkTargets(o, i);
    const address = speculative ? o.gr(i.r3) : baseAddress(o, i);
    const splitMisaligned = loader.split ? misaligned(o, address, extent) : false;
    const perform = (): void => {
      o.faultIf(splitMisaligned, 'unaligned', address);
      loader.load(o, i, address);
      if (entersAlat && o.speculable) alatInsert(o, loader.tag(o, i), address, extent);
      else if (entersAlat) alatRemove(o, loader.tag(o, i));
    };
    if (check) {
      o.when(o.not(alatHolds(o, loader.tag(o, i))), perform);
      if (clears) alatRemove(o, loader.tag(o, i));
    } else if (speculative) {
      const defer = (): void => {
        loader.defer(o, i);
        if (advanced) alatRemove(o, loader.tag(o, i));
      };
      if (o.system) o.interpretIf(o.both(o.not(anySet(o, o.get(PSR), maskOf(PSR_FIELDS.dt))), limitsSpeculation(o)));
      // A system is told of a wide load that is unaligned, and can defer it with psr.ed.
      o.when(o.either(o.nat(i.r3), !o.system && splitMisaligned), defer, () =>
        o.when(canLoad(o, address, loader.length), perform, defer),
      );
    } else perform();
  });
}
