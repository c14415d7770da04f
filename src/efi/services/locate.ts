/** The services that search the handle database. */

import { pathSize, readPath } from '../abi/device-path.ts';
import type { Guid } from '../abi/guids.ts';
import { fill } from '../abi/parameters.ts';
import { EFI, refuse } from '../abi/status.ts';
import { encode, encodeAll, guid, pointer } from '../abi/types.ts';
import type { Core } from '../core/core.ts';
import { type BootServices, SEARCH } from './boot-table.ts';

interface Query {
  readonly SearchType: number;
  readonly Protocol: Guid | undefined;
  readonly SearchKey: bigint;
}

type Names =
  `Locate${'Handle' | 'HandleBuffer' | 'Protocol' | 'DevicePath'}` | 'ProtocolsPerHandle' | 'RegisterProtocolNotify';

export function locateServices({ handles, events, pool, guest }: Core): BootServices<Names> {
  /** ProtocolsPerHandle gives pointers to GUIDs, which must stay good. */
  const guids = new Map<Guid, bigint>();

  function addressOf(value: Guid): bigint {
    const address = guids.get(value) ?? pool.store(encode(guid, value));
    guids.set(value, address);
    return address;
  }

  function search({ SearchType, Protocol, SearchKey }: Query): bigint[] {
    if (SearchType === SEARCH.AllHandles) return handles.all;
    if (SearchType === SEARCH.ByProtocol && Protocol) return handles.having(Protocol);
    if (SearchType !== SEARCH.ByRegisterNotify || SearchKey === 0n) refuse(EFI.INVALID_PARAMETER);
    const next = handles.nextFor(SearchKey, false);
    return next ? [next.handle] : [];
  }

  function delivered({ SearchType, SearchKey }: Query): void {
    if (SearchType === SEARCH.ByRegisterNotify) handles.nextFor(SearchKey, true);
  }

  return {
    LocateHandle({ BufferSize, Buffer: address, ...query }) {
      const found = search(query);
      if (found.length === 0) return EFI.NOT_FOUND;
      const status = fill(BufferSize, address, encodeAll(pointer, found));
      if (status === EFI.SUCCESS) delivered(query);
      return status;
    },
    LocateHandleBuffer({ NoHandles, Buffer: result, ...query }) {
      const found = search(query);
      NoHandles.set(found.length);
      result.set(found.length > 0 ? pool.allocateForGuest(encodeAll(pointer, found)) : 0n);
      delivered(query);
      return found.length > 0 ? EFI.SUCCESS : EFI.NOT_FOUND;
    },
    LocateProtocol({ Protocol, Registration, Interface }) {
      const found =
        Registration === 0n
          ? handles.protocols.find((each) => each.guid === Protocol)
          : handles.nextFor(Registration, true);
      Interface.set(found?.address ?? 0n);
      return found ? EFI.SUCCESS : EFI.NOT_FOUND;
    },
    LocateDevicePath({ Protocol, DevicePath, Device }) {
      const start = DevicePath.get();
      if (start === 0n) return EFI.INVALID_PARAMETER;
      const path = readPath(guest, start);
      const found = handles.locate(Protocol, path);
      if (!found) return EFI.NOT_FOUND;
      if (!Device) return EFI.INVALID_PARAMETER;
      Device.set(found.handle);
      DevicePath.set(start + BigInt(pathSize(path.slice(0, found.nodes))));
      return EFI.SUCCESS;
    },
    ProtocolsPerHandle({ Handle, ProtocolBuffer, ProtocolBufferCount }) {
      const newestFirst = [...handles.protocolsOn(Handle).keys()].reverse();
      ProtocolBuffer.set(pool.allocateForGuest(encodeAll(pointer, newestFirst.map(addressOf))));
      ProtocolBufferCount.set(newestFirst.length);
      return EFI.SUCCESS;
    },
    RegisterProtocolNotify({ Protocol, Event, Registration }) {
      Registration.set(handles.register(Protocol, events.get(Event)));
      return EFI.SUCCESS;
    },
  };
}
