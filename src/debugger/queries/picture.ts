/** What the guest's display shows. Its frame buffer is ordinary memory, so every moment has its picture. */
import { crc32, deflateSync } from 'node:zlib';
import { DISPLAY_TOPIC, FRAME_BUFFER_BYTES, PIXEL_BYTES } from '../../efi/protocols/display/frame-buffer.ts';
import { ReskiError } from '../../errors.ts';
import type { Timeline } from '../../recorder/timeline.ts';

export type Colour = readonly [red: number, green: number, blue: number];

const PNG_SIGNATURE = Buffer.from('\x89PNG\r\n\x1a\n', 'latin1');
/** Eight bits each of red, green and blue; the usual compression and filters; not interlaced. */
const PNG_FORMAT = Buffer.of(8, 2, 0, 0, 0);

function bigEndian(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function pngChunk(type: string, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat([Buffer.from(type), ...parts]);
  return Buffer.concat([bigEndian(body.length - type.length), body, bigEndian(crc32(body))]);
}

export class Picture {
  private constructor(
    readonly width: number,
    readonly height: number,
    private readonly base: bigint,
    private readonly pixels: Uint8Array,
  ) {}

  /** At the cursor. Undefined if the machine has no display. */
  static of({ trace, view }: Timeline): Picture | undefined {
    const [note] = trace.notes(DISPLAY_TOPIC, view.moment);
    if (!note) return undefined;
    const { base, width, height } = Object(note.value);
    const size = width * height * PIXEL_BYTES;
    const sized = [width, height].every((side) => Number.isInteger(side) && side > 0) && size <= FRAME_BUFFER_BYTES;
    if (!sized || !/^0x[\da-f]{1,15}$/.test(base)) trace.damaged('the note on its display is malformed');
    return new Picture(width, height, BigInt(base), view.readOrZeros(BigInt(base), size));
  }

  /** The pixel's bytes, as commands take a location. */
  locationOf(x: number, y: number): string {
    return `phys:0x${(this.base + BigInt(this.offsetOf(x, y))).toString(16)},${PIXEL_BYTES}`;
  }

  colourAt(x: number, y: number): Colour {
    const at = this.offsetOf(x, y);
    return [this.pixels[at + 2], this.pixels[at + 1], this.pixels[at]];
  }

  toPng(): Uint8Array {
    const { width, height } = this;
    // Each row starts with a zero, which says that it is not filtered.
    const stride = 1 + 3 * width;
    const rows = Buffer.alloc(stride * height);
    for (let y = 0; y < height; y++)
      for (let x = 0; x < width; x++) rows.set(this.colourAt(x, y), y * stride + 1 + 3 * x);
    return Buffer.concat([
      PNG_SIGNATURE,
      pngChunk('IHDR', bigEndian(width), bigEndian(height), PNG_FORMAT),
      pngChunk('IDAT', deflateSync(rows)),
      pngChunk('IEND'),
    ]);
  }

  private offsetOf(x: number, y: number): number {
    return (y * this.width + x) * PIXEL_BYTES;
  }
}

export function screenshot(timeline: Timeline): Uint8Array {
  const picture = Picture.of(timeline);
  if (!picture) throw new ReskiError('this machine has no display; --graphics gives an EFI machine one');
  return picture.toPng();
}
