import { method, protocol } from '../../abi/declare.ts';
import { out } from '../../abi/parameters.ts';
import { EFI } from '../../abi/status.ts';
import { bool, pointer } from '../../abi/types.ts';
import type { Core } from '../../core/core.ts';
import { EVT } from '../../core/events.ts';
import { KEY } from '../../core/keys.ts';

const TEXT_INPUT = protocol('TextIn', {
  Reset: method({ ExtendedVerification: bool }),
  ReadKeyStroke: method({ Key: out(KEY) }),
  WaitForKey: pointer,
});

export function createTextInput({ calls, events, keyboard, host }: Core): bigint {
  return calls.bind(TEXT_INPUT, {
    Reset() {
      // Piped input is never typed ahead, so the rest of its line is meant to be read.
      if (host.terminal.info().input) keyboard.takeText();
      return EFI.SUCCESS;
    },
    *ReadKeyStroke({ Key }) {
      if (!keyboard.peek()) yield* keyboard.polled();
      const key = keyboard.take();
      if (!key) return EFI.NOT_READY;
      Key.set(key);
      return EFI.SUCCESS;
    },
    WaitForKey: events.create({ type: EVT.NOTIFY_WAIT, poll: () => keyboard.peek() !== undefined }),
  });
}
