/** The guest's display, in half blocks: each cell is two dots, one above the other. */
import { type Colour, Picture } from '../../debugger/queries/picture.ts';
import type { Size } from '../display.ts';
import type { Scene } from '../scene.ts';
import { clamp, fitted, type Line, type Span } from '../style.ts';
import { type Pane, rowsMoved, type Target } from './pane.ts';

/** The terminal's palette has a cube of these levels from entry 16, and then 24 greys. */
const CUBE = { first: 16, levels: [0, 95, 135, 175, 215, 255] };
const GREYS = { first: 232, levels: Array.from({ length: 24 }, (_, n) => 8 + 10 * n) };
const [WHITE, BLACK] = [231, 16];
/** A dot is the mean of at most this many pixels across, and as many down. */
const MAX_SAMPLES = 4;

const nearest = (levels: readonly number[], value: number): number =>
  levels.reduce((best, level, n) => (Math.abs(level - value) < Math.abs(levels[best] - value) ? n : best), 0);

const brightness = ([red, green, blue]: Colour): number => (red + green + blue) / 3;
const isBright = (colour: Colour): boolean => brightness(colour) >= 128;

function paletteEntry(colour: Colour): number {
  const steps = colour.map((value) => nearest(CUBE.levels, value));
  const grey = nearest(GREYS.levels, brightness(colour));
  const error = (shown: (channel: number) => number): number =>
    colour.reduce((sum, value, channel) => sum + (value - shown(channel)) ** 2, 0);
  if (error(() => GREYS.levels[grey]) < error((channel) => CUBE.levels[steps[channel]])) return GREYS.first + grey;
  return CUBE.first + steps.reduce((entry, step) => entry * CUBE.levels.length + step);
}

/** Without colours, a dot is either lit or dark. */
function cell(upper: Colour, lower: Colour): Span {
  const style = { fg: paletteEntry(upper), bg: paletteEntry(lower), mono: { inverse: isBright(lower) } };
  return [style.fg === style.bg ? ' ' : '▀', style];
}

function meanColour(picture: Picture, left: number, top: number, side: number): Colour {
  const samples = Math.min(Math.ceil(side), MAX_SAMPLES);
  const sum: [number, number, number] = [0, 0, 0];
  for (let n = 0; n < samples * samples; n++) {
    const x = Math.min(picture.width - 1, Math.floor(left + (((n % samples) + 0.5) * side) / samples));
    const y = Math.min(picture.height - 1, Math.floor(top + ((Math.floor(n / samples) + 0.5) * side) / samples));
    for (const [channel, value] of picture.colourAt(x, y).entries()) sum[channel] += value / samples ** 2;
  }
  return sum;
}

export class PicturePane implements Pane {
  readonly name = 'Display';
  readonly hints = [
    ['Enter', 'go to when it was drawn'],
    ['.', 'magnify'],
  ] as const;
  detail = '';
  target: Target | undefined;
  /** The selected pixel. It starts in the middle. */
  private point: { x: number; y: number } | undefined;
  /** Whether each dot is one pixel, so that only the part around the selection shows. */
  private magnified = false;
  /** The pixels across a dot, the pixel at the top left, and the rows of cells. */
  private shape = { scale: 1, left: 0, top: 0, rows: 1 };

  draw({ timeline }: Scene, { width, height }: Size, focused: boolean): Line[] {
    const picture = Picture.of(timeline);
    if (!picture) return Array.from({ length: height }, () => fitted([], width));
    const x = clamp(Math.floor(this.point?.x ?? picture.width / 2), 0, picture.width - 1);
    const y = clamp(Math.floor(this.point?.y ?? picture.height / 2), 0, picture.height - 1);
    const scale = this.magnified ? 1 : Math.max(1, picture.width / width, picture.height / (2 * height));
    const follow = (start: number, at: number, shown: number, all: number): number =>
      clamp(at >= start && at < start + shown ? start : at - (shown >> 1), 0, Math.max(0, Math.round(all - shown)));
    const left = follow(this.shape.left, x, width * scale, picture.width);
    const top = follow(this.shape.top, y, 2 * height * scale, picture.height);
    this.point = { x, y };
    this.shape = { scale, left, top, rows: height };

    const colour = picture.colourAt(x, y);
    this.detail = `${picture.width}×${picture.height} at ${x},${y} #${Buffer.from(colour).toString('hex')}`;
    this.target = { location: picture.locationOf(x, y), opensLastWrite: true };
    const columns = Math.min(width, Math.round((picture.width - left) / scale));
    const dot = (column: number, row: number): Colour =>
      meanColour(picture, left + column * scale, top + row * scale, scale);
    return Array.from({ length: height }, (_, row) => {
      const cells = Array.from({ length: top + (2 * row + 0.5) * scale < picture.height ? columns : 0 }, (_, column) =>
        cell(dot(column, 2 * row), dot(column, 2 * row + 1)),
      );
      if (focused && row === Math.floor((y - top) / (2 * scale)) && cells.length > 0) {
        const marker = { fg: isBright(colour) ? BLACK : WHITE, bg: paletteEntry(colour), bold: true };
        cells[Math.min(Math.floor((x - left) / scale), columns - 1)] = ['+', marker];
      }
      return fitted(cells, width);
    });
  }

  key(name: string): void {
    const { point, shape } = this;
    if (name === '.') this.magnified = !this.magnified;
    if (name === 'home' || !point) this.point = undefined;
    else {
      const [across, down] = [{ left: -1, right: 1 }[name] ?? 0, rowsMoved(name, shape.rows)];
      this.point = { x: point.x + across * Math.ceil(shape.scale), y: point.y + down * Math.ceil(shape.scale) };
    }
  }

  click(column: number, row: number): boolean {
    const { scale, left, top } = this.shape;
    const point = { x: Math.floor(left + (column + 0.5) * scale), y: Math.floor(top + (2 * row + 0.5) * scale) };
    const again = point.x === this.point?.x && point.y === this.point.y;
    this.point = point;
    return again;
  }
}
