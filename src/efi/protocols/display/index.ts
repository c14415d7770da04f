/** UGA Draw, from EFI 1.10, and Graphics Output, from UEFI 2, on one frame buffer. */
import { method, protocol } from '../../abi/declare.ts';
import { GUID } from '../../abi/guids.ts';
import { out } from '../../abi/parameters.ts';
import { EFI, refuse, type Status } from '../../abi/status.ts';
import { array, encode, pointer, struct, u32, u64, uintn } from '../../abi/types.ts';
import type { Core } from '../../core/core.ts';
import { BLT_PARAMETERS, FrameBuffer, MODES, PIXEL_BYTES, type Resolution } from './frame-buffer.ts';

const UGA_DRAW = protocol('UgaDraw', {
  GetMode: method({
    HorizontalResolution: out(u32),
    VerticalResolution: out(u32),
    ColorDepth: out(u32),
    RefreshRate: out(u32),
  }),
  SetMode: method({ HorizontalResolution: u32, VerticalResolution: u32, ColorDepth: u32, RefreshRate: u32 }),
  Blt: method(BLT_PARAMETERS),
});

const GRAPHICS_OUTPUT = protocol('GraphicsOutput', {
  QueryMode: method({ ModeNumber: u32, SizeOfInfo: out(uintn), Info: out(pointer) }),
  SetMode: method({ ModeNumber: u32 }),
  Blt: method(BLT_PARAMETERS),
  Mode: pointer,
});

const MODE_INFORMATION = struct({
  Version: u32,
  HorizontalResolution: u32,
  VerticalResolution: u32,
  PixelFormat: u32,
  PixelInformation: array(u32, 4),
  PixelsPerScanLine: u32,
});

const MODE = struct({
  MaxMode: u32,
  Mode: u32,
  Info: pointer,
  SizeOfInfo: uintn,
  FrameBufferBase: u64,
  FrameBufferSize: uintn,
});

const BLUE_GREEN_RED_RESERVED = 1;
const COLOUR_DEPTH = 8 * PIXEL_BYTES;
const REFRESH_HERTZ = 60;

const informationOn = ({ width, height }: Resolution): Uint8Array =>
  encode(MODE_INFORMATION, {
    HorizontalResolution: width,
    VerticalResolution: height,
    PixelFormat: BLUE_GREEN_RED_RESERVED,
    PixelsPerScanLine: width,
  });

/** `handle` is the display controller's, and `base` the address of its memory. */
export function installDisplay({ guest, calls, handles, pool }: Core, handle: bigint, base: bigint): void {
  const screen = new FrameBuffer(guest, base);
  const [Info, Mode] = [pool.allocate(MODE_INFORMATION.size), pool.allocate(MODE.size)];

  function describeMode(): void {
    guest.write(Info, informationOn(screen.resolution));
    const where = { Info, SizeOfInfo: MODE_INFORMATION.size, FrameBufferBase: base, FrameBufferSize: screen.size };
    guest.write(Mode, encode(MODE, { MaxMode: MODES.length, Mode: screen.mode, ...where }));
  }

  function setMode(mode: number): Status {
    screen.setMode(mode);
    describeMode();
    return EFI.SUCCESS;
  }

  describeMode();
  const uga = calls.bind(UGA_DRAW, {
    GetMode({ HorizontalResolution, VerticalResolution, ColorDepth, RefreshRate }) {
      HorizontalResolution.set(screen.resolution.width);
      VerticalResolution.set(screen.resolution.height);
      ColorDepth.set(COLOUR_DEPTH);
      RefreshRate.set(REFRESH_HERTZ);
      return EFI.SUCCESS;
    },
    SetMode({ HorizontalResolution, VerticalResolution, ColorDepth }) {
      if (ColorDepth !== COLOUR_DEPTH) refuse(EFI.UNSUPPORTED, `the colour depth is always ${COLOUR_DEPTH}`);
      return setMode(
        MODES.findIndex(({ width, height }) => width === HorizontalResolution && height === VerticalResolution),
      );
    },
    Blt: screen.blt,
  });
  const output = calls.bind(GRAPHICS_OUTPUT, {
    QueryMode({ ModeNumber, SizeOfInfo, Info: result }) {
      result.set(
        pool.allocateForGuest(
          informationOn(MODES[ModeNumber] ?? refuse(EFI.INVALID_PARAMETER, 'there is no such mode')),
        ),
      );
      SizeOfInfo.set(MODE_INFORMATION.size);
      return EFI.SUCCESS;
    },
    SetMode: ({ ModeNumber }) => setMode(ModeNumber),
    Blt: screen.blt,
    Mode,
  });
  handles.install(handle, GUID.UgaDraw, uga);
  handles.install(handle, GUID.GraphicsOutput, output);
}
