/** The EBC protocol, through which a program makes thunks for byte code that it has loaded itself. */
import { BYTE_CODE_VERSION } from '../../engine/byte-code.ts';
import { method, protocol } from '../abi/declare.ts';
import { GUID } from '../abi/guids.ts';
import { out } from '../abi/parameters.ts';
import { EFI, refuse } from '../abi/status.ts';
import { pointer, u64 } from '../abi/types.ts';
import type { Core } from '../core/core.ts';
import { Thunks } from '../core/thunks.ts';

const EBC = protocol('Ebc', {
  CreateThunk: method({ ImageHandle: pointer, EbcEntryPoint: pointer, Thunk: out(pointer) }),
  UnloadImage: method({ ImageHandle: pointer }),
  RegisterICacheFlush: method({ Flush: pointer }),
  GetVersion: method({ Version: out(u64) }),
});

export function installByteCode(core: Core): void {
  const thunks = new Thunks(core);
  core.thunks = thunks;
  const address = core.calls.bind(EBC, {
    CreateThunk({ ImageHandle, EbcEntryPoint, Thunk }) {
      if (EbcEntryPoint & 1n) refuse(EFI.INVALID_PARAMETER, 'the entry point is odd');
      Thunk.set(thunks.create(ImageHandle, EbcEntryPoint));
      return EFI.SUCCESS;
    },
    UnloadImage: ({ ImageHandle }) => (thunks.release(ImageHandle) ? EFI.SUCCESS : EFI.INVALID_PARAMETER),
    // A thunk has no code of its own, so there is never anything to flush.
    RegisterICacheFlush: () => EFI.SUCCESS,
    GetVersion({ Version }) {
      Version.set(BYTE_CODE_VERSION);
      return EFI.SUCCESS;
    },
  });
  core.handles.install(undefined, GUID.Ebc, address);
}
