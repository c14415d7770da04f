/** The services that install, open and connect protocols. */

import { readPath } from '../abi/device-path.ts';
import { GUID, type Guid } from '../abi/guids.ts';
import { EFI, isError, refuse, type Status } from '../abi/status.ts';
import type { Task } from '../abi/task.ts';
import { encodeAll, pointer, Ref, struct, u32 } from '../abi/types.ts';
import type { Core } from '../core/core.ts';
import { OPEN } from '../core/handles.ts';
import type { BootServices } from './boot-table.ts';

const USER = struct({ AgentHandle: pointer, ControllerHandle: pointer, Attributes: u32, OpenCount: u32 });
const NATIVE_INTERFACE = 0;

type Pairs = readonly { readonly guid: Guid; readonly address: bigint }[];

/** All or none. */
function installAll({ handles, guest }: Core, existing: bigint, pairs: Pairs): bigint {
  const present = new Set(existing === 0n ? [] : handles.protocolsOn(existing).keys());
  for (const { guid, address } of pairs) {
    const path = guid === GUID.DevicePath && address !== 0n ? readPath(guest, address) : undefined;
    if (path && handles.locate(guid, path)?.nodes === path.length) refuse(EFI.ALREADY_STARTED, 'the path has a handle');
    if (present.has(guid)) refuse(EFI.INVALID_PARAMETER, 'already installed');
    present.add(guid);
  }
  return pairs.reduce((handle, { guid, address }) => handles.install(handle, guid, address), existing);
}

function* uninstallAll({ handles, openProtocols }: Core, handle: bigint, pairs: Pairs): Task<Status> {
  for (const [index, { guid, address }] of pairs.entries()) {
    if (!isError(yield* openProtocols.uninstall(handle, guid, address))) continue;
    for (const removed of pairs.slice(0, index)) handles.put(handle, removed.guid, removed.address);
    return EFI.INVALID_PARAMETER;
  }
  return EFI.SUCCESS;
}

function readHandleList(first: Ref<bigint>): bigint[] {
  const list: bigint[] = [];
  for (let next = first; next.address !== 0n && next.get() !== 0n; next = next.element(1)) list.push(next.get());
  return list;
}

type Names =
  | `${'Install' | 'Reinstall' | 'Uninstall'}ProtocolInterface`
  | `${'Install' | 'Uninstall'}MultipleProtocolInterfaces`
  | `${'Handle' | 'PCHandle' | 'Open' | 'Close'}Protocol`
  | `${'Connect' | 'Disconnect'}Controller`
  | 'OpenProtocolInformation'
  | 'InstallConfigurationTable';

export function protocolServices(core: Core): BootServices<Names> {
  const { handles, openProtocols, drivers, pool, guest, system } = core;

  function* open(result: Ref<bigint>, ...request: Parameters<typeof openProtocols.open>): Task<Status> {
    const status = yield* openProtocols.open(...request);
    const [handle, guid] = request;
    if (status === EFI.SUCCESS || status === EFI.ALREADY_STARTED || status === EFI.UNSUPPORTED) {
      result.set(handles.find(handle, guid) ?? 0n);
    }
    return status;
  }

  return {
    InstallProtocolInterface({ Handle, Protocol, InterfaceType, Interface }) {
      if (InterfaceType !== NATIVE_INTERFACE) return EFI.INVALID_PARAMETER;
      Handle.set(handles.install(Handle.get(), Protocol, Interface));
      return EFI.SUCCESS;
    },
    ReinstallProtocolInterface: ({ Handle, Protocol, OldInterface, NewInterface }) =>
      openProtocols.uninstall(Handle, Protocol, OldInterface, NewInterface),
    UninstallProtocolInterface: ({ Handle, Protocol, Interface }) =>
      openProtocols.uninstall(Handle, Protocol, Interface),
    InstallMultipleProtocolInterfaces({ Handle, Protocols }) {
      Handle.set(installAll(core, Handle.get(), Protocols));
      return EFI.SUCCESS;
    },
    UninstallMultipleProtocolInterfaces: ({ Handle, Protocols }) => uninstallAll(core, Handle, Protocols),

    HandleProtocol: ({ Handle, Protocol, Interface }) =>
      open(Interface, Handle, Protocol, core.firmwareImage, 0n, OPEN.BY_HANDLE_PROTOCOL),
    PCHandleProtocol: () => refuse(EFI.UNSUPPORTED, 'there are no P-code interfaces'),
    OpenProtocol({ Handle, Protocol, Interface, AgentHandle, ControllerHandle, Attributes }) {
      const request = [Handle, Protocol, AgentHandle, ControllerHandle, Attributes] as const;
      if (Attributes === OPEN.TEST_PROTOCOL) return openProtocols.open(...request);
      return Interface ? open(Interface, ...request) : EFI.INVALID_PARAMETER;
    },
    CloseProtocol: ({ Handle, Protocol, AgentHandle, ControllerHandle }) =>
      openProtocols.close(Handle, Protocol, AgentHandle, ControllerHandle),
    OpenProtocolInformation({ Handle, Protocol, EntryBuffer, EntryCount }) {
      const entry = handles.has(Handle) ? handles.protocolsOn(Handle).get(Protocol) : undefined;
      EntryBuffer.set(entry ? pool.allocateForGuest(encodeAll(USER, entry.users)) : 0n);
      EntryCount.set(entry?.users.length ?? 0);
      return entry ? EFI.SUCCESS : EFI.NOT_FOUND;
    },

    ConnectController: ({ ControllerHandle, DriverImageHandle, RemainingDevicePath, Recursive }) =>
      drivers.connect(ControllerHandle, {
        recursive: Recursive,
        preferred: readHandleList(new Ref(guest, pointer, DriverImageHandle)),
        remaining: RemainingDevicePath,
      }),
    DisconnectController: ({ ControllerHandle, DriverImageHandle, ChildHandle }) =>
      drivers.disconnect(ControllerHandle, DriverImageHandle, ChildHandle),
    InstallConfigurationTable: ({ Guid: vendor, Table }) => system.configure(vendor, Table),
  };
}
