/** The frame that a signal handler runs on, as Linux lays it out. */

import { FIRST_STACKED } from '../../engine/architecture.ts';
import { skipRegisters } from '../../engine/backing-store.ts';
import { WRITE } from '../../engine/guest.ts';
import { alignDown, alignUp, u64 } from '../../numbers.ts';
import { array, converted, type Type, type ValueOf } from '../../struct.ts';
import { fail } from '../abi/errno.ts';
import { struct, word } from '../abi/layout.ts';
import { type Action, SA_ONSTACK, type SignalInfo, SS_ONSTACK, siginfo, signalStack, sigset } from '../abi/signals.ts';
import { DEFAULT_FPSR } from '../exec.ts';
import { SCRATCH_AREA, STACK_ALIGNMENT } from '../stack.ts';
import type { Thread } from '../thread.ts';
import { coverAndFlush, frameSize, reloadFrame } from './backing-store.ts';
import { trampoline } from './trampoline.ts';

const spilledFloat: Type<bigint> = {
  ...converted(
    array(word, 2),
    ([significand, signExponent]) => BigInt.asUintN(82, (signExponent << 64n) | significand),
    (value) => [u64(value), value >> 64n],
    String,
  ),
  align: 16,
};

/** Members with the name of a register hold that register. */
const sigcontext = struct({
  flags: word,
  nat: word,
  stack: signalStack,
  ip: word,
  cfm: word,
  'psr.um': word,
  'ar.rsc': word,
  bsp: word,
  rnat: word,
  'ar.ccv': word,
  'ar.unat': word,
  'ar.fpsr': word,
  'ar.pfs': word,
  'ar.lc': word,
  pr: word,
  b: array(word, 8),
  r: array(word, 32),
  f: array(spilledFloat, 128),
  backingStore: word,
  loadrs: word,
  'ar.csd': word,
  'ar.ssd': word,
  // Linux has no place for this one, and keeps it in the trampoline's ar.pfs.
  'ar.ec': word,
  _reserved: array(word, 11),
  mask: sigset,
});
type Context = ValueOf<typeof sigcontext>;

// biome-ignore format: a list of names
const PLAIN_REGISTERS = [
  'psr.um', 'ar.rsc', 'ar.ccv', 'ar.unat', 'ar.fpsr', 'ar.pfs', 'ar.lc', 'pr', 'ar.csd', 'ar.ssd', 'ar.ec',
] as const;
/** Each file's letter, size, and first register that is not hardwired. */
const FILES = [
  ['b', 8, 0],
  ['r', 32, 1],
  ['f', 128, 2],
] as const;

const sigframe = struct({ arguments: array(word, 3), handler: word, info: siginfo, context: sigcontext });
const functionDescriptor = struct({ code: word, gp: word });

const FLAG = { onStack: 1n, inSyscall: 2n, highFloatsValid: 4n } as const;
const LOADRS_SHIFT = 16n;

/** The context has the slot in the low two bits of the address; reski's `ip` has it two bits higher. */
export const withSlotNumber = (ip: bigint): bigint => (ip & ~15n) | ((ip >> 2n) & 3n);
const fromSlotNumber = (ip: bigint): bigint => (ip & ~15n) | (((ip & 3n) % 3n) << 2n);

function saveRegisters({ guest }: Thread): Partial<Context> {
  const context: Partial<Context> = {};
  for (const name of PLAIN_REGISTERS) context[name] = guest.register(name);
  for (const [file, length] of FILES) context[file] = Array.from({ length }, (_, n) => guest.register(`${file}${n}`));
  context.nat = (context.r ?? []).reduce((nats, _, n) => nats | (guest.register(`r${n}.nat`) << BigInt(n)), 0n);
  return context;
}

function restoreRegisters({ guest }: Thread, context: Context): void {
  const restore = (name: string, value: bigint): void => {
    if (guest.register(name) !== value) guest.setRegister(name, value);
  };
  for (const name of PLAIN_REGISTERS) restore(name, context[name]);
  for (const [file, length, first] of FILES) {
    for (let n = first; n < length; n++) {
      restore(`${file}${n}`, context[file][n]);
      if (file === 'r') restore(`r${n}.nat`, (context.nat >> BigInt(n)) & 1n);
    }
  }
}

/** Fails with EFAULT, or throws a Fault, before it has changed anything if there is no room for the frame. */
export function enterHandler(thread: Thread, info: SignalInfo, action: Action, mask: bigint, inSyscall: boolean): void {
  const { guest, memory, signals } = thread;
  const [stackPointer, ip, cfm, bspstore] = ['r12', 'ip', 'cfm', 'ar.bspstore'].map((name) => guest.register(name));
  const writable = (start: bigint, end: bigint): boolean =>
    start >= 0n && memory.areas.accessible(start, Number(end - start), WRITE) === Number(end - start);
  const handler = memory.load(functionDescriptor, action.handler);

  // The alternate stack is for both: memory grows down from its top, and registers up from its base.
  const stack = signals.alternateStack(stackPointer);
  const switching = action.flags & SA_ONSTACK && stack.flags === 0;
  const newStore = switching && (bspstore < stack.base || bspstore >= stack.base + stack.size);
  const backingStore = newStore ? alignUp(stack.base, BigInt(word.size)) : 0n;
  const top = switching ? stack.base + stack.size : stackPointer;
  const frame = alignDown(top - BigInt(sigframe.size), STACK_ALIGNMENT);
  const bsp = skipRegisters(guest.register('ar.bsp'), frameSize(cfm));
  const overflowed = !writable(bspstore, bsp);
  const overrun = stack.flags === SS_ONSTACK && frame <= stack.base;
  if (overrun || !writable(frame, top) || (overflowed && !newStore)) fail('EFAULT');

  if (overflowed) guest.setRegister('ar.bspstore', backingStore);
  coverAndFlush(thread);
  const context: Partial<Context> = {
    ...saveRegisters(thread),
    flags: FLAG.highFloatsValid | (inSyscall ? FLAG.inSyscall : 0n) | (stack.flags === SS_ONSTACK ? FLAG.onStack : 0n),
    stack,
    ip: withSlotNumber(ip),
    cfm,
    bsp,
    rnat: guest.register('ar.rnat'),
    backingStore,
    loadrs: overflowed ? (guest.register('ar.bsp') - backingStore) << LOADRS_SHIFT : 0n,
    mask,
  };
  if (newStore && !overflowed) guest.setRegister('ar.bspstore', backingStore);

  const args = [
    BigInt(info.signal),
    ...(['info', 'context'] as const).map((part) => frame + BigInt(sigframe.offsets[part])),
  ];
  const contents = { arguments: args, handler: action.handler, info, context };
  memory.store(sigframe, frame, contents as ValueOf<typeof sigframe>);
  guest.setRegister('cfm', BigInt(args.length));
  for (const [index, value] of args.entries()) guest.setRegister(`r${FIRST_STACKED + index}`, value);
  guest.setRegister('r1', handler.gp);
  guest.setRegister('b6', handler.code);
  guest.setRegister('r12', frame - SCRATCH_AREA);
  guest.setRegister('ar.fpsr', DEFAULT_FPSR);
  guest.setRegister('psr.be', 0n);
  guest.setRegister('ip', trampoline(thread));
}

/** Resumes the context, with whatever the handler changed in it. */
export function leaveHandler(thread: Thread): void {
  const { guest, memory, signals } = thread;
  const context = memory.load(sigcontext, u64(guest.register('r12') + SCRATCH_AREA + BigInt(sigframe.offsets.context)));
  // After an overflow of the backing store there is nowhere to put the registers back.
  if (context.loadrs) fail('EFAULT');
  reloadFrame(thread, alignDown(context.bsp, BigInt(word.size)), frameSize(context.cfm), context.rnat);
  restoreRegisters(thread, context);
  guest.setRegister('cfm', context.cfm);
  guest.setRegister('ip', fromSlotNumber(context.ip));
  signals.mask = context.mask;
}
