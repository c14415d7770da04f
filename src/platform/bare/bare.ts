/** Ski's system mode: a processor, memory, and the simulator system calls. There is no firmware. */

import { describeFault, type Fault, PHYSICAL_STACKED } from '../../engine/architecture.ts';
import type { Environment, Guest, TrapResult } from '../../engine/guest.ts';
import type { Host } from '../../host/host.ts';
import { type Launch, mayTimeOut } from '../../host/launch.ts';
import { hex } from '../../numbers.ts';
import { has } from '../../revisions.ts';
import { serveDevice } from '../device.ts';
import { interruptBlock } from '../ipi.ts';
import { type Services, simulatorCall } from './calls.ts';
import { Disks } from './disks.ts';
import { Keyboard } from './keyboard.ts';
import { loadProgram, mapMemory } from './load.ts';
import { SSC_BREAKS } from './recognise.ts';
import { Sources } from './sources.ts';

/** cr.pta starts with the smallest size that it can hold. */
const FIRST_PTA = 15n << 2n;

export function createBare(guest: Guest, host: Host, launch: Launch, program: Uint8Array): Environment {
  const sources = new Sources(guest);
  const warned = new Set<string>();
  const services: Services = {
    guest,
    host,
    launch,
    sources,
    keyboard: new Keyboard(guest, host.terminal, sources, mayTimeOut(launch)),
    disks: new Disks(guest, host.files, launch),
    warnOnce(message) {
      if (!warned.has(message)) guest.warn(message);
      warned.add(message);
    },
  };
  const devices = [interruptBlock(guest)];
  let delivered: { fault: Fault; moment: number } | undefined;

  /** Memory that was never written is all `break 0`, so this is also how a missing handler ends. */
  function halt(): TrapResult {
    const cause = delivered?.moment === guest.moment - 1 && `, the vector for ${describeFault(delivered.fault)}`;
    guest.end({ kind: 'exit', status: 0, message: `halted by break 0 at ${hex(guest.register('ip'))}${cause || ''}` });
    return 'handled';
  }

  function outsideMemory(): TrapResult {
    services.warnOnce('outside memory, loads give zero and stores are lost');
    guest.complete(0n);
    return 'handled';
  }

  return {
    start() {
      mapMemory(guest);
      guest.setRegister('cfm.sof', BigInt(PHYSICAL_STACKED));
      guest.setRegister('strict', 1n);
      if (has(launch, 'unvectoredTimer')) guest.setRegister('cr.itv.m', 1n);
      guest.setRegister('cr.pta', FIRST_PTA);
      if (launch.program !== '') loadProgram(guest, host.files, launch, program);
    },
    trap(fault) {
      const { code, device } = fault.details;
      if (device) return serveDevice(guest, devices, fault) ?? outsideMemory();
      if (fault.kind === 'break' && code === 0n) return halt();
      if (fault.kind === 'break' && SSC_BREAKS.includes(code as bigint)) return simulatorCall(services);
      delivered = { fault, moment: guest.moment };
      return 'deliver';
    },
    get deadline() {
      return sources.deadline;
    },
    interrupt: () => sources.tick(() => services.keyboard.hasKey()),
    close() {
      if (services.disks.diverged) guest.warn('what the program wrote to its disks was not saved; --write saves it');
    },
  };
}
