/** Opening and closing protocols, and taking one away from those who have it open. */

import type { Guid } from '../abi/guids.ts';
import { EFI, isError, type Status } from '../abi/status.ts';
import type { Task } from '../abi/task.ts';
import type { Core } from './core.ts';
import { type Installed, OPEN, type User } from './handles.ts';

/** The legal attributes, and which of agent and controller each needs. */
const NEEDS = new Map<number, { readonly agent?: true; readonly controller?: true }>([
  [OPEN.BY_HANDLE_PROTOCOL, {}],
  [OPEN.GET_PROTOCOL, {}],
  [OPEN.TEST_PROTOCOL, {}],
  [OPEN.BY_CHILD_CONTROLLER, { agent: true, controller: true }],
  [OPEN.BY_DRIVER, { agent: true, controller: true }],
  [OPEN.BY_DRIVER | OPEN.EXCLUSIVE, { agent: true, controller: true }],
  [OPEN.EXCLUSIVE, { agent: true }],
]);

/** These uses do not stand in the way of uninstalling. */
const NON_BLOCKING = OPEN.BY_HANDLE_PROTOCOL | OPEN.GET_PROTOCOL | OPEN.TEST_PROTOCOL;

const holding = ({ users }: Installed, attribute: number): User[] =>
  users.filter((user) => user.Attributes & attribute);

export class OpenProtocols {
  constructor(private readonly core: Core) {}

  *open(handle: bigint, guid: Guid, agent: bigint, controller: bigint, attributes: number): Task<Status> {
    const { handles } = this.core;
    const needs = NEEDS.get(attributes);
    if (!needs || !handles.has(handle)) return EFI.INVALID_PARAMETER;
    if ((needs.agent && !handles.has(agent)) || (needs.controller && !handles.has(controller))) {
      return EFI.INVALID_PARAMETER;
    }
    if (attributes === OPEN.BY_CHILD_CONTROLLER && handle === controller) return EFI.INVALID_PARAMETER;
    const entry = handles.protocolsOn(handle).get(guid);
    if (!entry) return EFI.UNSUPPORTED;

    const same = entry.users.find(
      (user) => user.AgentHandle === agent && user.ControllerHandle === controller && user.Attributes === attributes,
    );
    if (same && attributes & OPEN.BY_DRIVER) return EFI.ALREADY_STARTED;
    if (attributes & (OPEN.BY_DRIVER | OPEN.EXCLUSIVE)) {
      if (holding(entry, OPEN.EXCLUSIVE).length > 0) return EFI.ACCESS_DENIED;
      if (attributes & OPEN.EXCLUSIVE) yield* this.disconnectDrivers(entry);
      if (holding(entry, OPEN.BY_DRIVER).length > 0) return EFI.ACCESS_DENIED;
    }
    if (same) same.OpenCount++;
    else if (agent !== 0n) {
      const user = { AgentHandle: agent, ControllerHandle: controller, Attributes: attributes, OpenCount: 1 };
      handles.setUsers(entry, [...entry.users, user]);
    }
    return EFI.SUCCESS;
  }

  close(handle: bigint, guid: Guid, agent: bigint, controller: bigint): Status {
    const { handles } = this.core;
    if (!handles.has(handle) || !handles.has(agent) || (controller !== 0n && !handles.has(controller))) {
      return EFI.INVALID_PARAMETER;
    }
    const entry = handles.protocolsOn(handle).get(guid);
    const kept = entry?.users.filter((user) => user.AgentHandle !== agent || user.ControllerHandle !== controller);
    if (!entry || !kept || kept.length === entry.users.length) return EFI.NOT_FOUND;
    handles.setUsers(entry, kept);
    return EFI.SUCCESS;
  }

  closeAll(agent: bigint): void {
    for (const entry of this.core.handles.protocols) {
      this.core.handles.setUsers(
        entry,
        entry.users.filter((user) => user.AgentHandle !== agent),
      );
    }
  }

  /** With a `replacement`, this is ReinstallProtocolInterface. */
  *uninstall(handle: bigint, guid: Guid, address: bigint, replacement?: bigint): Task<Status> {
    const { handles, drivers, events } = this.core;
    if (!handles.has(handle)) return EFI.INVALID_PARAMETER;
    const entry = handles.protocolsOn(handle).get(guid);
    if (entry?.address !== address) return EFI.NOT_FOUND;
    yield* this.disconnectDrivers(entry);
    if (holding(entry, OPEN.BY_DRIVER).length === 0) handles.setUsers(entry, holding(entry, ~NON_BLOCKING));
    const denied = entry.users.length > 0;
    if (!denied && replacement === undefined) {
      handles.remove(entry);
      return EFI.SUCCESS;
    }
    if (!denied && replacement !== undefined) handles.put(handle, guid, replacement);
    yield* events.dispatch();
    yield* drivers.connect(handle, { recursive: true });
    return denied ? EFI.ACCESS_DENIED : EFI.SUCCESS;
  }

  private *disconnectDrivers(entry: Installed): Task<void> {
    for (const { AgentHandle } of holding(entry, OPEN.BY_DRIVER)) {
      if (isError(yield* this.core.drivers.disconnect(entry.handle, AgentHandle))) return;
    }
  }
}
