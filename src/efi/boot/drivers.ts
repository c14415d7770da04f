/** Starting the drivers that the user gave, and telling what they did. */
import { hex } from '../../numbers.ts';
import { pathText } from '../abi/device-path.ts';
import { GUID } from '../abi/guids.ts';
import { isError } from '../abi/status.ts';
import type { Task } from '../abi/task.ts';
import type { Core } from '../core/core.ts';
import { DRIVER_BINDING } from '../core/drivers.ts';
import { OPEN } from '../core/handles.ts';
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

/** Names the controllers that these images manage now. */
export function describeBindings({ handles, guest }: Core, images: readonly LoadedImage[]): string {
  const own = images.map(({ handle }) => handle);
  const bindings = handles.protocols.filter(
    ({ guid, handle, address }) =>
      guid === GUID.DriverBinding &&
      address !== 0n &&
      (own.includes(handle) || own.includes(DRIVER_BINDING.field(guest, address, 'ImageHandle').get())),
  );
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
