/** What the built-in storage drivers share: binding to one protocol of a controller, and having a name. */

import { method, protocol } from '../../abi/declare.ts';
import { GUID, type Guid } from '../../abi/guids.ts';
import { ascii, out } from '../../abi/parameters.ts';
import { EFI, isError, passOn, refuse } from '../../abi/status.ts';
import { encodeString } from '../../abi/strings.ts';
import type { Task } from '../../abi/task.ts';
import { pointer, Ref } from '../../abi/types.ts';
import type { Core } from '../../core/core.ts';
import { DRIVER_BINDING } from '../../core/drivers.ts';
import { OPEN } from '../../core/handles.ts';

const COMPONENT_NAME = protocol('ComponentName', {
  GetDriverName: method({ Language: ascii, DriverName: out(pointer) }),
  GetControllerName: method({
    ControllerHandle: pointer,
    ChildHandle: pointer,
    Language: ascii,
    ControllerName: out(pointer),
  }),
  SupportedLanguages: pointer,
});

const LANGUAGE = 'eng';
/** The lowest, so that any driver the guest loads is tried first. */
const VERSION = 1;

/** A driver's state for one controller. */
export interface Binding {
  /** Installs the protocols or children that are missing. A bus driver is started again after some of its children were stopped. */
  start(): Task<void> | undefined;
  stopChild?(child: bigint): Task<void>;
  stop?(): Task<void>;
}

export interface Driver {
  readonly name: string;
  readonly consumes: Guid;
  /** Undefined if it has nothing to do with this controller. It must change nothing before `start`. */
  bind(controller: bigint, agent: bigint): Binding | undefined;
}

export function installDriver(core: Core, { name, consumes, bind }: Driver): void {
  const { calls, guest, handles, pool, openProtocols } = core;
  const bound = new Map<bigint, Binding>();
  const text = pool.store(encodeString(name));
  const componentName = calls.create(COMPONENT_NAME, {
    GetDriverName({ Language, DriverName }) {
      if (!Language.startsWith(LANGUAGE)) return EFI.UNSUPPORTED;
      DriverName.set(text);
      return EFI.SUCCESS;
    },
    GetControllerName: ({ ControllerHandle }) => (ControllerHandle === 0n ? EFI.INVALID_PARAMETER : EFI.UNSUPPORTED),
    SupportedLanguages: pool.store(Buffer.from(`${LANGUAGE}\0`)),
  });
  const agent = handles.install(undefined, GUID.ComponentName, componentName);
  const close = (controller: bigint): bigint => openProtocols.close(controller, consumes, agent, controller);

  const binding = calls.create(DRIVER_BINDING, {
    *Supported({ ControllerHandle: controller }) {
      if (bound.has(controller)) return bound.get(controller)?.stopChild ? EFI.SUCCESS : EFI.ALREADY_STARTED;
      if (handles.find(controller, consumes) === undefined) return EFI.UNSUPPORTED;
      const status = yield* openProtocols.open(controller, consumes, agent, controller, OPEN.BY_DRIVER);
      if (isError(status)) return status;
      close(controller);
      return bind(controller, agent) ? EFI.SUCCESS : EFI.UNSUPPORTED;
    },
    *Start({ ControllerHandle: controller }) {
      const work = bound.get(controller) ?? bind(controller, agent) ?? refuse(EFI.UNSUPPORTED);
      if (!bound.has(controller))
        passOn(yield* openProtocols.open(controller, consumes, agent, controller, OPEN.BY_DRIVER));
      bound.set(controller, work);
      yield* work.start() ?? [];
      return EFI.SUCCESS;
    },
    *Stop({ ControllerHandle: controller, NumberOfChildren, ChildHandleBuffer }) {
      const work = bound.get(controller) ?? refuse(EFI.DEVICE_ERROR, 'not started');
      const children = new Ref(guest, pointer, ChildHandleBuffer);
      for (let i = 0; i < NumberOfChildren; i++) yield* work.stopChild?.(children.element(i).get()) ?? [];
      if (NumberOfChildren > 0) return EFI.SUCCESS;
      yield* work.stop?.() ?? [];
      bound.delete(controller);
      return close(controller);
    },
    Version: VERSION,
    ImageHandle: core.firmwareImage,
    DriverBindingHandle: agent,
  });
  handles.install(agent, GUID.DriverBinding, binding);
}
