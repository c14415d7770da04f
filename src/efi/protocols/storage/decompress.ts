import { method, protocol } from '../../abi/declare.ts';
import { GUID } from '../../abi/guids.ts';
import { buffer, out } from '../../abi/parameters.ts';
import { EFI, refuse } from '../../abi/status.ts';
import { Ref, u32, type ValueOf } from '../../abi/types.ts';
import type { Core } from '../../core/core.ts';
import { COMPRESSED_HEADER, expand } from '../../media/expand.ts';

const DECOMPRESS = protocol('Decompress', {
  GetInfo: method({ Source: buffer, SourceSize: u32, DestinationSize: out(u32), ScratchSize: out(u32) }),
  Decompress: method({
    Source: buffer,
    SourceSize: u32,
    Destination: buffer,
    DestinationSize: u32,
    Scratch: buffer,
    ScratchSize: u32,
  }),
});

/** None is needed, but callers allocate what they are told and take a null result for failure. */
const SCRATCH_SIZE = 16;

export function installDecompress({ guest, calls, handles }: Core): void {
  function header(source: bigint, size: number): ValueOf<typeof COMPRESSED_HEADER> {
    const fields = size < COMPRESSED_HEADER.size ? undefined : new Ref(guest, COMPRESSED_HEADER, source).get();
    if (!fields || COMPRESSED_HEADER.size + fields.CompressedSize > size)
      refuse(EFI.INVALID_PARAMETER, 'the source is cut short');
    return fields;
  }
  const address = calls.create(DECOMPRESS, {
    GetInfo({ Source, SourceSize, DestinationSize, ScratchSize }) {
      DestinationSize.set(header(Source, SourceSize).OriginalSize);
      ScratchSize.set(SCRATCH_SIZE);
      return EFI.SUCCESS;
    },
    Decompress({ Source, SourceSize, Destination, DestinationSize, ScratchSize }) {
      const { CompressedSize, OriginalSize } = header(Source, SourceSize);
      if (DestinationSize < OriginalSize || ScratchSize < SCRATCH_SIZE)
        refuse(EFI.INVALID_PARAMETER, 'a buffer is too small');
      // Reading the destination checks that so much memory exists.
      const output = guest.read(Destination, OriginalSize);
      expand(guest.read(Source + BigInt(COMPRESSED_HEADER.size), CompressedSize), output);
      guest.write(Destination, output);
      return EFI.SUCCESS;
    },
  });
  handles.install(undefined, GUID.Decompress, address);
}
