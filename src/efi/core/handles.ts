/** The handle database: which protocols each handle carries, and who has them open. */
import { Fault } from '../../engine/architecture.ts';
import { hex } from '../../numbers.ts';
import { type DevicePath, encodePath, endsInstance, pathText, readPath, startsWith } from '../abi/device-path.ts';
import { GUID, type Guid, guidName } from '../abi/guids.ts';
import { EFI, Refusal, refuse } from '../abi/status.ts';
import type { Core } from './core.ts';
import type { Event } from './events.ts';

export const OPEN = {
  BY_HANDLE_PROTOCOL: 0x01,
  GET_PROTOCOL: 0x02,
  TEST_PROTOCOL: 0x04,
  BY_CHILD_CONTROLLER: 0x08,
  BY_DRIVER: 0x10,
  EXCLUSIVE: 0x20,
} as const;

export interface User {
  readonly AgentHandle: bigint;
  readonly ControllerHandle: bigint;
  readonly Attributes: number;
  OpenCount: number;
}

/** A protocol on a handle. */
export interface Installed {
  readonly handle: bigint;
  readonly guid: Guid;
  readonly address: bigint;
  /** Its place in the order of all installations. */
  readonly serial: number;
  /** Changed only by `setUsers`. */
  users: readonly User[];
}

interface Registration {
  readonly guid: Guid;
  readonly event: Event;
  /** The serial of the last installation reported. */
  seen: number;
}

const keyOf = ({ handle, guid }: Installed): string => `${hex(handle)} ${guid}`;

export class Handles {
  serial = 0;
  private readonly handles = new Map<bigint, Map<Guid, Installed>>();
  /** In the order of installation. */
  private readonly installed = new Set<Installed>();
  private readonly registrations = new Map<bigint, Registration>();

  constructor(private readonly core: Core) {}

  get all(): bigint[] {
    return [...this.handles.keys()];
  }

  get protocols(): Installed[] {
    return [...this.installed];
  }

  has(handle: bigint): boolean {
    return this.handles.has(handle);
  }

  /** Refuses what is not a handle. */
  protocolsOn(handle: bigint): Map<Guid, Installed> {
    return this.handles.get(handle) ?? refuse(EFI.INVALID_PARAMETER, `${hex(handle)} is not a handle`);
  }

  /** The address of a protocol's interface. */
  find(handle: bigint, guid: Guid): bigint | undefined {
    return this.handles.get(handle)?.get(guid)?.address;
  }

  having(guid: Guid): bigint[] {
    return this.protocols.filter((each) => each.guid === guid).map(({ handle }) => handle);
  }

  /** Gives the handle, which is a new one if none is given. */
  install(existing: bigint | undefined, guid: Guid, address: bigint): bigint {
    if (existing && this.protocolsOn(existing).has(guid)) refuse(EFI.INVALID_PARAMETER, 'already installed');
    const handle = existing || this.core.token();
    this.put(handle, guid, address);
    return handle;
  }

  installPath(path: DevicePath): bigint {
    return this.install(undefined, GUID.DevicePath, this.core.pool.store(encodePath(path)));
  }

  /** Installs, replacing any interface with the same GUID. */
  put(handle: bigint, guid: Guid, address: bigint): void {
    const protocols = this.handles.get(handle) ?? new Map<Guid, Installed>();
    const old = protocols.get(guid);
    if (old) this.withdraw(old);
    const entry = { handle, guid, address, serial: ++this.serial, users: [] };
    this.handles.set(handle, protocols.set(guid, entry));
    this.installed.add(entry);
    this.core.guest.note('protocol', keyOf(entry), {
      handle: hex(handle),
      protocol: guidName(guid),
      interface: hex(address),
    });
    this.publish(handle);
    for (const each of this.registrations.values()) if (each.guid === guid) this.core.events.signal(each.event);
  }

  /** Removing its last protocol deletes the handle. */
  remove(entry: Installed): void {
    if (!this.installed.has(entry)) return;
    this.withdraw(entry);
    const protocols = this.protocolsOn(entry.handle);
    protocols.delete(entry.guid);
    if (protocols.size === 0) this.handles.delete(entry.handle);
    this.publish(entry.handle);
  }

  setUsers(entry: Installed, users: readonly User[]): void {
    const { guest } = this.core;
    const noteKey = (user: User): string =>
      [keyOf(entry), ...[user.AgentHandle, user.ControllerHandle, user.Attributes].map(hex)].join(' ');
    for (const user of entry.users) if (!users.includes(user)) guest.note('open', noteKey(user), null);
    for (const user of users.filter((each) => !entry.users.includes(each))) {
      guest.note('open', noteKey(user), {
        handle: hex(entry.handle),
        protocol: guidName(entry.guid),
        agent: hex(user.AgentHandle),
        controller: hex(user.ControllerHandle),
        attributes: user.Attributes,
      });
    }
    entry.users = users;
  }

  pathOf(handle: bigint): DevicePath | undefined {
    const address = this.find(handle, GUID.DevicePath);
    try {
      return address ? readPath(this.core.guest, address) : undefined;
    } catch (error) {
      if (error instanceof Fault || error instanceof Refusal) return undefined;
      throw error;
    }
  }

  /** The handle with this protocol whose own path is the longest beginning of `path`, and how many nodes that is. */
  locate(guid: Guid, path: DevicePath): { readonly handle: bigint; readonly nodes: number } | undefined {
    let best: { handle: bigint; nodes: number } | undefined;
    for (const handle of this.having(guid)) {
      const own = this.pathOf(handle);
      if (!own || own.some(endsInstance) || !startsWith(path, own)) continue;
      if (!best || own.length > best.nodes) best = { handle, nodes: own.length };
    }
    return best;
  }

  /** Gives the key by which to ask what has been installed. */
  register(guid: Guid, event: Event): bigint {
    const key = this.core.token();
    this.registrations.set(key, { guid, event, seen: 0 });
    return key;
  }

  unregister(event: Event): void {
    for (const [key, each] of this.registrations) if (each.event === event) this.registrations.delete(key);
  }

  /** The oldest installation not yet reported for a registration. It counts as reported if `consume`. */
  nextFor(key: bigint, consume: boolean): Installed | undefined {
    const registration = this.registrations.get(key);
    if (!registration) return undefined;
    const next = this.protocols.find(({ guid, serial }) => guid === registration.guid && serial > registration.seen);
    if (next && consume) registration.seen = next.serial;
    return next;
  }

  private withdraw(entry: Installed): void {
    this.setUsers(entry, []);
    this.installed.delete(entry);
    this.core.guest.note('protocol', keyOf(entry), null);
  }

  private publish(handle: bigint): void {
    const guids = this.handles.get(handle)?.keys();
    const path = this.pathOf(handle) ?? this.core.images.pathOf(handle);
    const value = guids && { protocols: [...guids].map(guidName), ...(path && { path: pathText(path) }) };
    this.core.guest.note('handle', hex(handle), value ?? null);
  }
}
