/** The display's memory, its modes, and the block transfers that both graphics protocols offer. */
import type { Guest } from '../../../engine/guest.ts';
import { hex } from '../../../numbers.ts';
import type { Handler } from '../../abi/declare.ts';
import { EFI, refuse } from '../../abi/status.ts';
import { concatAll, named, pointer, u32, uintn } from '../../abi/types.ts';

/** Blue, green, red, and one that is unused. */
export const PIXEL_BYTES = 4;
/** The note that says where the frame buffer is and what size the picture has. */
export const DISPLAY_TOPIC = 'display';
/** Holds the largest mode, and is a power of two, as a PCI range must be. */
export const FRAME_BUFFER_BYTES = 8 << 20;

export interface Resolution {
  readonly width: number;
  readonly height: number;
}

/** The display starts in the first. */
export const MODES: readonly Resolution[] = [
  { width: 800, height: 600 },
  { width: 640, height: 480 },
  { width: 1024, height: 768 },
  { width: 1280, height: 1024 },
];

const OPERATION = { VideoFill: 0, VideoToBltBuffer: 1, BltBufferToVideo: 2, VideoToVideo: 3 } as const;

export const BLT_PARAMETERS = {
  BltBuffer: pointer,
  BltOperation: named(u32, OPERATION),
  SourceX: uintn,
  SourceY: uintn,
  DestinationX: uintn,
  DestinationY: uintn,
  Width: uintn,
  Height: uintn,
  Delta: uintn,
};

/** The top left pixel of a rectangle in memory, and the bytes from one of its rows to the next. */
interface Corner {
  readonly address: bigint;
  readonly stride: number;
}

export class FrameBuffer {
  mode = 0;

  constructor(
    private readonly guest: Guest,
    readonly base: bigint,
  ) {
    this.publish();
  }

  get resolution(): Resolution {
    return MODES[this.mode];
  }

  /** The bytes of the picture. */
  get size(): number {
    return this.resolution.width * this.resolution.height * PIXEL_BYTES;
  }

  /** Also makes the picture black. */
  setMode(mode: number): void {
    if (!MODES[mode]) refuse(EFI.UNSUPPORTED, 'there is no such mode');
    this.mode = mode;
    this.guest.write(this.base, new Uint8Array(this.size));
    this.publish();
  }

  readonly blt: Handler<typeof BLT_PARAMETERS> = ({ BltBuffer, BltOperation, Width, Height, Delta, ...at }) => {
    if (BltOperation > OPERATION.VideoToVideo) refuse(EFI.INVALID_PARAMETER, 'there is no such operation');
    if (Width === 0 || Height === 0) refuse(EFI.INVALID_PARAMETER, 'the rectangle is empty');
    if (BltBuffer === 0n && BltOperation !== OPERATION.VideoToVideo) refuse(EFI.INVALID_PARAMETER);
    const { guest, resolution } = this;
    const rowBytes = Width * PIXEL_BYTES;
    const corner = (base: bigint, stride: number, x: number, y: number): Corner => ({
      address: base + BigInt(y) * BigInt(stride) + BigInt(x * PIXEL_BYTES),
      stride,
    });
    const inBuffer = (x: number, y: number): Corner => corner(BltBuffer, Delta || rowBytes, x, y);
    const onScreen = (x: number, y: number): Corner =>
      x + Width > resolution.width || y + Height > resolution.height
        ? refuse(EFI.INVALID_PARAMETER, 'the rectangle is not within the screen')
        : corner(this.base, resolution.width * PIXEL_BYTES, x, y);
    const rowOf = ({ address, stride }: Corner, y: number): bigint => address + BigInt(y) * BigInt(stride);

    const to = (BltOperation === OPERATION.VideoToBltBuffer ? inBuffer : onScreen)(at.DestinationX, at.DestinationY);
    let rows: Uint8Array[];
    if (BltOperation === OPERATION.VideoFill) {
      rows = Array(Height).fill(Buffer.alloc(rowBytes, guest.read(BltBuffer, PIXEL_BYTES)));
    } else {
      const from = (BltOperation === OPERATION.BltBufferToVideo ? inBuffer : onScreen)(at.SourceX, at.SourceY);
      // All is read before any is written, since the two may overlap.
      rows = Array.from({ length: Height }, (_, y) => guest.read(rowOf(from, y), rowBytes));
    }
    if (to.stride === rowBytes) guest.write(to.address, concatAll(rows));
    else for (const [y, row] of rows.entries()) guest.write(rowOf(to, y), row);
    return EFI.SUCCESS;
  };

  private publish(): void {
    this.guest.note(DISPLAY_TOPIC, 'mode', { base: hex(this.base), ...this.resolution });
  }
}
