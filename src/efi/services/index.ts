/** Puts the two tables of services together. */

import { EFI, isError, refuse, type Status, statusName } from '../abi/status.ts';
import { decodeString } from '../abi/strings.ts';
import type { Core } from '../core/core.ts';
import { MEMORY } from '../core/pages.ts';
import { tableHeader } from '../core/system-table.ts';
import type { Variables } from '../core/variables.ts';
import { BOOT_SERVICES } from './boot-table.ts';
import { eventServices } from './events.ts';
import { imageServices } from './images.ts';
import { locateServices } from './locate.ts';
import { memoryServices } from './memory.ts';
import { monotonicServices } from './monotonic.ts';
import { protocolServices } from './protocols.ts';
import { RESET, RUNTIME_SERVICES } from './runtime-table.ts';
import { timeServices } from './time.ts';
import { variableServices } from './variables.ts';
import { virtualServices } from './virtual.ts';

/** A status, with the string that starts the data given with it. Controls in the guest's text are blanked. */
export function describeStatus(status: Status, data: Uint8Array | undefined): string {
  const text =
    data &&
    decodeString(data)
      .replace(/\p{Cc}+/gu, ' ')
      .trim();
  return text ? `${statusName(status)}: ${text}` : statusName(status);
}

const noCapsules = (): never => refuse(EFI.UNSUPPORTED, 'there are no capsules');

export function installServices(core: Core, variables: Variables): void {
  const { calls, system, caller } = core;
  const monotonic = monotonicServices(variables);
  const BootServices = calls.bind(BOOT_SERVICES, {
    Hdr: tableHeader(core, 'BOOTSERV', BOOT_SERVICES.size),
    ...memoryServices(core),
    ...eventServices(core),
    ...protocolServices(core),
    ...locateServices(core),
    ...imageServices(core),
    ...monotonic.boot,
  });
  const RuntimeServices = calls.bind(
    RUNTIME_SERVICES,
    {
      Hdr: tableHeader(core, 'RUNTSERV', RUNTIME_SERVICES.size),
      ...timeServices(core),
      ...virtualServices(core),
      ...variableServices(core, variables),
      ...monotonic.runtime,
      ResetSystem({ ResetType, ResetStatus, DataSize, ResetData }) {
        const action = ResetType === RESET.EfiResetShutdown ? 'shut the machine down' : 'reset the machine';
        const data = isError(ResetStatus) && ResetData !== 0n ? caller.read(ResetData, DataSize) : undefined;
        const why = isError(ResetStatus) ? ` with ${describeStatus(ResetStatus, data)}` : '';
        return core.end({ kind: 'exit', status: 0, message: `the program ${action}${why}` });
      },
      UpdateCapsule: noCapsules,
      QueryCapsuleCapabilities: noCapsules,
    },
    MEMORY.RuntimeServicesData,
  );
  system.updateCrc(BootServices);
  system.updateCrc(RuntimeServices);
  system.update({ BootServices, RuntimeServices });
}
