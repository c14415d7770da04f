/** Starting the drivers that the user gave, and telling what they did. */
import { hex } from '../../numbers.ts';
import { pathText } from '../abi/device-path.ts';
import { GUID } from '../abi/guids.ts';
import { isError, statusName } from '../abi/status.ts';
import type { Task } from '../abi/task.ts';
import type { Core } from '../core/core.ts';
import { DRIVER_BINDING } from '../core/drivers.ts';
import { type Installed, OPEN } from '../core/handles.ts';
import type { LoadedImage } from '../core/images.ts';
import { describeStatus } from '../services/index.ts';

/** As on a real machine, one that fails does not stop the boot. */
export function* startDrivers(core: Core, drivers: readonly LoadedImage[]): Task<void> {
  for (const { handle, debugInfo } of drivers) {
    const { status, exitData } = yield* core.images.start(handle);
    if (isError(status)) core.guest.warn(`the driver ${debugInfo.name} returned ${describeStatus(status, exitData)}`);
  }
}

export function* connectAll({ handles, drivers }: Core): Task<void> {
  for (const handle of handles.all) yield* drivers.connect(handle, { recursive: true });
}

function bindingsOf({ handles, guest }: Core, own: readonly bigint[]): Installed[] {
  return handles.protocols.filter(
    ({ guid, handle, address }) =>
      guid === GUID.DriverBinding &&
      address !== 0n &&
      (own.includes(handle) || own.includes(DRIVER_BINDING.field(guest, address, 'ImageHandle').get())),
  );
}

/** If the launch asks for it: disconnects each from all its controllers and unloads it, the last first. */
export function* unloadDrivers(core: Core, images: readonly LoadedImage[]): Task<void> {
  if (!core.launch.unload || core.phase !== 'boot') return;
  for (const { handle, debugInfo } of images.toReversed()) {
    if (!core.images.isLoaded(handle)) continue;
    for (const binding of bindingsOf(core, [handle])) {
      for (const controller of core.handles.all) yield* core.drivers.disconnect(controller, binding.handle);
    }
    const status = yield* core.images.unload(handle);
    if (isError(status)) core.guest.warn(`the driver ${debugInfo.name} was not unloaded: ${statusName(status)}`);
  }
}

/** Names the controllers that these images manage now. */
export function describeBindings(core: Core, images: readonly LoadedImage[]): string {
  const { handles } = core;
  const own = images.map(({ handle }) => handle);
  const bindings = bindingsOf(core, own);
  if (bindings.length === 0) return 'the driver installed no driver binding protocol, so it bound to nothing';
  const agents = [...own, ...bindings.map(({ handle }) => handle)];
  const controllers = handles.protocols
    .filter(({ users }) => users.some((user) => user.Attributes & OPEN.BY_DRIVER && agents.includes(user.AgentHandle)))
    .map(({ handle }) => {
      const path = handles.pathOf(handle);
      return path ? pathText(path) : `handle ${hex(handle)}`;
    });
  return `the driver bound to ${[...new Set(controllers)].join(' and ') || 'no controller'}`;
}
