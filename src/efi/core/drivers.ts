/** Connecting drivers to controllers, and disconnecting them. */

import { method, protocol } from '../abi/declare.ts';
import { readPath } from '../abi/device-path.ts';
import { GUID } from '../abi/guids.ts';
import { devicePath, inout, optional } from '../abi/parameters.ts';
import { EFI, isError, type Status } from '../abi/status.ts';
import type { Task } from '../abi/task.ts';
import { encodeAll, pointer, u32, uintn } from '../abi/types.ts';
import type { Core } from './core.ts';
import { OPEN, type User } from './handles.ts';

const SUPPORTED_OR_START = method({ ControllerHandle: pointer, RemainingDevicePath: optional(devicePath) });

export const DRIVER_BINDING = protocol('DriverBinding', {
  Supported: SUPPORTED_OR_START,
  Start: SUPPORTED_OR_START,
  Stop: method({ ControllerHandle: pointer, NumberOfChildren: uintn, ChildHandleBuffer: pointer }),
  Version: u32,
  ImageHandle: pointer,
  DriverBindingHandle: pointer,
});

const PLATFORM_OVERRIDE = protocol('PlatformDriverOverride', {
  GetDriver: method({ ControllerHandle: pointer, DriverImageHandle: inout(pointer) }),
});

export const BUS_OVERRIDE = protocol('BusSpecificDriverOverride', {
  GetDriver: method({ DriverImageHandle: inout(pointer) }),
});

interface ConnectOptions {
  readonly recursive: boolean;
  /** Drivers to try first, by their image or their binding handle. */
  readonly preferred?: readonly bigint[];
  /** The address of the remaining device path. */
  readonly remaining?: bigint;
}

const distinct = <T>(values: readonly T[]): T[] => [...new Set(values)];

export class Drivers {
  constructor(private readonly core: Core) {}

  *connect(controller: bigint, options: ConnectOptions, ancestors: readonly bigint[] = []): Task<Status> {
    const { handles, guest } = this.core;
    if (!handles.has(controller)) return EFI.INVALID_PARAMETER;
    const { recursive, preferred = [], remaining = 0n } = options;
    const started = yield* this.startDrivers(controller, yield* this.candidates(controller, preferred), remaining);
    const chain = [...ancestors, controller];
    for (const child of recursive ? this.children(controller) : []) {
      if (!chain.includes(child)) yield* this.connect(child, { recursive }, chain);
    }
    return started || (remaining !== 0n && readPath(guest, remaining).length === 0) ? EFI.SUCCESS : EFI.NOT_FOUND;
  }

  /** With no `driver`, all of them; with no `child`, from all children and then from the controller. */
  *disconnect(controller: bigint, driver = 0n, child = 0n): Task<Status> {
    const { handles } = this.core;
    if (!handles.has(controller) || (child !== 0n && !handles.has(child))) return EFI.INVALID_PARAMETER;
    const managers = (): bigint[] => distinct(this.users(controller, OPEN.BY_DRIVER).map((user) => user.AgentHandle));
    const drivers = driver === 0n ? managers() : [driver];
    let status: Status = drivers.length === 0 ? EFI.SUCCESS : EFI.NOT_FOUND;
    for (const each of drivers) {
      const binding = handles.find(each, GUID.DriverBinding);
      if (!binding) return EFI.INVALID_PARAMETER;
      if (managers().includes(each) && (yield* this.stop(controller, each, binding, child))) status = EFI.SUCCESS;
    }
    return status;
  }

  private users(controller: bigint, attribute: number): User[] {
    const { handles } = this.core;
    const protocols = handles.has(controller) ? [...handles.protocolsOn(controller).values()] : [];
    return protocols.flatMap(({ users }) => users.filter((user) => user.Attributes & attribute));
  }

  private children(controller: bigint, driver?: bigint): bigint[] {
    const users = this.users(controller, OPEN.BY_CHILD_CONTROLLER);
    return distinct(
      users.filter((user) => user.AgentHandle === (driver ?? user.AgentHandle)).map((user) => user.ControllerHandle),
    );
  }

  /** The handles of all driver bindings, in the specification's order of precedence. */
  private *candidates(controller: bigint, preferred: readonly bigint[]): Task<bigint[]> {
    const { handles, calls, guest } = this.core;
    const first = [...preferred];
    const platform = handles.protocols.find(({ guid }) => guid === GUID.PlatformDriverOverride)?.address;
    const bus = handles.find(controller, GUID.BusSpecificDriverOverride);
    if (platform) {
      first.push(
        ...(yield* this.overrides((at) => calls.invoke(PLATFORM_OVERRIDE, platform, 'GetDriver', controller, at))),
      );
    }
    if (bus) first.push(...(yield* this.overrides((at) => calls.invoke(BUS_OVERRIDE, bus, 'GetDriver', at))));

    const bindings = handles.protocols
      .filter(({ guid, address }) => guid === GUID.DriverBinding && address !== 0n)
      .map(({ handle, address }) => ({
        handle,
        image: DRIVER_BINDING.field(guest, address, 'ImageHandle').get(),
        version: DRIVER_BINDING.field(guest, address, 'Version').get(),
      }))
      .sort((a, b) => b.version - a.version);
    const chosen = first.flatMap((wanted) => bindings.filter(({ handle, image }) => [handle, image].includes(wanted)));
    return distinct([...chosen, ...bindings]).map(({ handle }) => handle);
  }

  /** Calls the GetDriver of an override protocol until it has named all its images. */
  private *overrides(next: (previous: bigint) => Task<Status>): Task<bigint[]> {
    using image = this.core.pool.variable(pointer, 0n);
    const images: bigint[] = [];
    while (!isError(yield* next(image.address)) && !images.includes(image.get())) images.push(image.get());
    return images;
  }

  private *startDrivers(controller: bigint, candidates: bigint[], remaining: bigint): Task<boolean> {
    const { handles, calls } = this.core;
    let started = false;
    for (let index = 0; index < candidates.length; index++) {
      const binding = handles.find(candidates[index], GUID.DriverBinding);
      if (!binding || isError(yield* calls.invoke(DRIVER_BINDING, binding, 'Supported', controller, remaining)))
        continue;
      if (!isError(yield* calls.invoke(DRIVER_BINDING, binding, 'Start', controller, remaining))) started = true;
      // What this driver installed may suit one that has already declined.
      candidates.splice(index, 1);
      index = -1;
    }
    return started;
  }

  private *stop(controller: bigint, driver: bigint, binding: bigint, child: bigint): Task<boolean> {
    const { calls, pool } = this.core;
    const children = this.children(controller, driver);
    const chosen = child === 0n ? children : [child];
    if (children.length > 0) {
      if (!children.includes(chosen[0])) return false;
      using list = pool.scratch(encodeAll(pointer, chosen));
      const count = BigInt(chosen.length);
      if (isError(yield* calls.invoke(DRIVER_BINDING, binding, 'Stop', controller, count, list.address))) return false;
      if (chosen.length < children.length) return true;
    }
    return !isError(yield* calls.invoke(DRIVER_BINDING, binding, 'Stop', controller, 0n, 0n));
  }
}
