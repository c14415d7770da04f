/**
 * Instructions after which the same address may mean other code: those that change the mode, a region register or the
 * instruction TLB. Translated code leaves a request and returns to its run loop, which sets psr and looks the next
 * instruction up again, all without leaving WebAssembly.
 */
import { u64 } from '../../numbers.ts';
import { PSR_FIELDS, psrMask } from '../isa/fields.ts';
import { BUNDLE_SIZE, type Instruction, ipOf } from '../isa/instruction.ts';
import { anySet, extract } from '../ops/operands.ts';
import type { Concrete, Ops, Routine, Word } from '../ops/ops.ts';
import { revised } from '../ops/revision.ts';
import {
  BASELINE_OFF,
  bankedCell,
  bankedNatCell,
  FIRST_BANKED,
  FIRST_STACKED,
  grCell,
  natCell,
  PREVIOUS_BUNDLE,
  PSR,
  SWITCH_REQUEST,
} from '../state/layout.ts';
import { alatDropBanked } from './alat.ts';

const swapBanks: Routine = {
  parameters: 0,
  results: 0,
  body(o) {
    for (let r = FIRST_BANKED; r < FIRST_STACKED; r++) {
      const [other, otherNat] = [bankedCell(r - FIRST_BANKED), bankedNatCell(r - FIRST_BANKED)];
      const [value, nat] = [o.get(grCell(r)), o.getFlag(natCell(r))];
      o.set(grCell(r), o.get(other));
      o.setFlag(natCell(r), o.getFlag(otherNat));
      o.set(other, value);
      o.setFlag(otherNat, nat);
    }
    o.when(revised(o, 'bankedAlat'), () => alatDropBanked(o));
    return [];
  },
};

const BANK = psrMask('bn');

/** The bank in use is always in the places of r16 to r31. */
export function setPsr(o: Ops, value: Word): void {
  if (o.system) o.when(anySet(o, o.xor(o.get(PSR), value), BANK), () => o.invoke(swapBanks));
  o.set(PSR, value);
}

/** What translated code returns to when it has left a request. No bundle has this address. */
export const SWITCHING = u64(-1n);

/** To be called before the instruction changes anything. While registers are watched, the interpreter must see it. */
export const prepareSwitch = (o: Ops): void => o.interpretIf(o.getFlag(BASELINE_OFF));

export const BUNDLE_MASK = u64(BigInt(-BUNDLE_SIZE));

/** Asks for `ip` to come next, under `psr`, and with `previous` for cr.iipa. */
export function fileRequest(o: Ops, ip: Word, psr: Word, previous: Word): void {
  o.poke(SWITCH_REQUEST.ip, 0n, 8, ip);
  o.poke(SWITCH_REQUEST.psr, 0n, 8, psr);
  o.poke(SWITCH_REQUEST.previous, 0n, 8, previous);
}

/** For translated code: ends the instruction with such a request. */
export function requestSwitch(o: Ops, ip: Word, psr: Word, previous: Word): void {
  fileRequest(o, ip, psr, previous);
  o.jump(SWITCHING, true);
}

const LAST_SLOT = 2;

/** The last thing that an instruction does: it goes on to the next one, which is fetched afresh under any new `psr`. */
export function refetch(o: Ops, { address, slot }: Instruction, psr?: Word): void {
  const next = slot < LAST_SLOT ? ipOf(address, slot + 1) : u64(address + BigInt(BUNDLE_SIZE));
  if (!o.interpreting) requestSwitch(o, next, psr ?? o.get(PSR), address);
  else if (psr !== undefined) setPsr(o, psr);
}

/** The branch of `rfi`: to the slot that `ipsr` names, as if `previous` were the last bundle executed. */
export function resume(o: Ops, bundle: Word, ipsr: Word, previous: Word): void {
  const ri = extract(o, ipsr, PSR_FIELDS.ri);
  const slot = o.select(o.ltu(ri, BigInt(LAST_SLOT)), ri, BigInt(LAST_SLOT));
  const psr = o.and(ipsr, u64(~psrMask('ri')));
  if (!o.interpreting) {
    requestSwitch(o, o.or(bundle, o.shl(slot, 2n)), psr, previous);
    return;
  }
  o.set(PREVIOUS_BUNDLE, previous);
  setPsr(o, psr);
  o.jump(bundle, true);
  (o as Concrete).branchSlot = Number(slot);
}
