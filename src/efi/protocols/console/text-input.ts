/** Simple text input, and its extension from UEFI 2, which adds modifier keys and notification of keys. */
import { has } from '../../../revisions.ts';
import { method, protocol, Signature } from '../../abi/declare.ts';
import { GUID } from '../../abi/guids.ts';
import { input, out } from '../../abi/parameters.ts';
import { EFI, refuse, type Status } from '../../abi/status.ts';
import type { Task } from '../../abi/task.ts';
import { bool, pointer, u8 } from '../../abi/types.ts';
import type { Core } from '../../core/core.ts';
import { EVT } from '../../core/events.ts';
import { KEY, KEY_DATA, type KeyData, type Keystroke, keyDataOf } from '../../core/keys.ts';

export const TEXT_INPUT = protocol('TextIn', {
  Reset: method({ ExtendedVerification: bool }),
  ReadKeyStroke: method({ Key: out(KEY) }),
  WaitForKey: pointer,
});

export const TEXT_INPUT_EX = protocol('TextInEx', {
  Reset: method({ ExtendedVerification: bool }),
  ReadKeyStrokeEx: method({ KeyData: out(KEY_DATA) }),
  WaitForKeyEx: pointer,
  SetState: method({ KeyToggleState: input(u8) }),
  RegisterKeyNotify: method({ KeyData: input(KEY_DATA), KeyNotificationFunction: pointer, NotifyHandle: out(pointer) }),
  UnregisterKeyNotify: method({ NotificationHandle: pointer }),
});

const KEY_NOTIFY = new Signature('TextInEx.Notify', method({ KeyData: input(KEY_DATA) }));

interface Listener {
  readonly wanted: KeyData;
  readonly notify: bigint;
}

/** A shift state of zero stands for any. */
const matches = (wanted: KeyData, { Key, KeyShiftState }: KeyData): boolean =>
  wanted.Key.ScanCode === Key.ScanCode &&
  wanted.Key.UnicodeChar === Key.UnicodeChar &&
  [0, KeyShiftState].includes(wanted.KeyShiftState);

/** Gives the address of the simple protocol, and a function that installs both. */
export function createTextInput(core: Core): { readonly address: bigint; install(handle: bigint): void } {
  const { calls, events, keyboard, host, handles, pool } = core;
  const listeners = new Map<bigint, Listener>();
  const waitForKey = (): bigint => events.create({ type: EVT.NOTIFY_WAIT, poll: () => keyboard.peek() !== undefined });

  function Reset(): Status {
    // Piped input is never typed ahead, so the rest of its line is meant to be read.
    if (host.terminal.info().input) keyboard.takeText();
    return EFI.SUCCESS;
  }

  function* read(deliver: (key: Keystroke) => void): Task<Status> {
    if (!keyboard.peek()) yield* keyboard.polled();
    const key = keyboard.take();
    if (!key) return EFI.NOT_READY;
    deliver(key);
    const pressed = keyDataOf(key);
    for (const { notify } of [...listeners.values()].filter(({ wanted }) => matches(wanted, pressed))) {
      using data = pool.variable(KEY_DATA, pressed);
      yield* calls.call(KEY_NOTIFY, notify, data.address);
    }
    return EFI.SUCCESS;
  }

  const createExtended = (): bigint =>
    calls.bind(TEXT_INPUT_EX, {
      Reset,
      ReadKeyStrokeEx: ({ KeyData }) => read((key) => KeyData.set(keyDataOf(key))),
      WaitForKeyEx: waitForKey(),
      SetState: () => refuse(EFI.UNSUPPORTED, 'a terminal has no lock keys to set'),
      RegisterKeyNotify({ KeyData: wanted, KeyNotificationFunction: notify, NotifyHandle }) {
        if (notify === 0n) return EFI.INVALID_PARAMETER;
        const same = ([, each]: [bigint, Listener]): boolean => each.notify === notify && matches(each.wanted, wanted);
        const [handle, listener] = [...listeners].find(same) ?? [core.token(), { wanted, notify }];
        listeners.set(handle, listener);
        NotifyHandle.set(handle);
        return EFI.SUCCESS;
      },
      UnregisterKeyNotify: ({ NotificationHandle }) =>
        listeners.delete(NotificationHandle) ? EFI.SUCCESS : EFI.INVALID_PARAMETER,
    });

  const address = calls.bind(TEXT_INPUT, {
    Reset,
    ReadKeyStroke: ({ Key }) => read((key) => Key.set(key)),
    WaitForKey: waitForKey(),
  });
  return {
    address,
    install(handle) {
      handles.install(handle, GUID.SimpleTextInput, address);
      if (has(core.launch, 'extendedTextInput')) handles.install(handle, GUID.SimpleTextInputEx, createExtended());
    },
  };
}
