import { type Address, PHYSICAL, type Piece, readAt } from '../../debugger/expressions/memory.ts';
import { alignDown, hex, u64 } from '../../numbers.ts';
import type { Size } from '../display.ts';
import { placeOf, type Scene } from '../scene.ts';
import { fitted, type Line, type Span, STYLES, type Style } from '../style.ts';
import { type Pane, rowsMoved, type Target } from './pane.ts';

const WORD = 8;
/** In a narrow pane, addresses are cut to this many digits before the bytes in a row are halved. */
const MIN_ADDRESS_DIGITS = 8;
/** The bytes kept on each side of the cursor, to show what a move changes. */
const COMPARED_BYTES = 1 << 15;
/** Two digits, a space and a character. */
const COLUMNS_PER_BYTE = 4;

/** Memory in bytes, with a cursor on one of them. */
export class DataPane implements Pane {
  readonly name = 'Data';
  readonly hints = [
    ['Enter', 'history'],
    ['W', 'last write'],
    ['.', 'size'],
    ['/', 'address'],
  ] as const;
  detail = '';
  target: Target | undefined;
  physical = false;
  /** Until the user says where, the pane stays at the stack pointer. */
  private cursor: bigint | undefined;
  private shown = 0n;
  private size = WORD;
  private top = 0n;
  private shape = { perRow: WORD, left: 0, height: 1 };

  get address(): bigint {
    return this.cursor ?? this.shown;
  }

  /** The memory whose changes can be shown. */
  get stretch(): Address & Piece {
    const middle = this.address;
    const start = middle < COMPARED_BYTES ? 0n : middle - BigInt(COMPARED_BYTES);
    return {
      address: start,
      physical: this.physical,
      length: Math.min(2 * COMPARED_BYTES, Number((1n << 64n) - start)),
    };
  }

  show({ address, physical = false }: Address, size = WORD): void {
    [this.cursor, this.physical, this.size] = [address, physical, Math.min(size, WORD)];
  }

  draw(scene: Scene, { width, height }: Size, focused: boolean): Line[] {
    const { view, symbols } = scene;
    const cursor = this.cursor ?? view.register('r12');
    const spare = (bytes: number): number => width - bytes * COLUMNS_PER_BYTE - Math.ceil(bytes / WORD);
    const perRow = [32, 16, 8].find((bytes) => spare(bytes) > MIN_ADDRESS_DIGITS) ?? 4;
    const left = Math.min(Math.max(MIN_ADDRESS_DIGITS, cursor.toString(16).length) + 1, spare(perRow));
    this.shape = { perRow, left, height };
    this.shown = cursor;
    this.scrollTo(cursor);

    const bytes = readAt(view, { address: cursor, physical: this.physical }, this.size);
    const value = bytes?.reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
    const where = (this.physical ? PHYSICAL : '') + hex(cursor);
    const place = (!this.physical && placeOf(symbols, cursor)) || (this.cursor === undefined ? 'sp' : where);
    this.detail = `${place},${this.size}${value === undefined ? '' : ` = ${value.toString(16)}`}`;
    this.target = { location: `${where},${this.size}`, address: this.size === WORD ? value : undefined };
    const marked = focused || this.cursor !== undefined;
    return Array.from({ length: height }, (_, y) =>
      fitted(
        this.row(scene, u64(this.top + BigInt(y * perRow)), focused ? STYLES.selected : { underline: marked }),
        width,
      ),
    );
  }

  key(name: string): void {
    const { perRow, height } = this.shape;
    const by = { left: -this.size, right: this.size }[name] ?? rowsMoved(name, height) * perRow;
    if (by) this.cursor = u64(this.address + BigInt(by));
    if (name === 'home') [this.cursor, this.physical] = [undefined, false];
    if (name === '.') this.size = this.size < WORD ? this.size * 2 : 1;
  }

  click(x: number, y: number): boolean {
    const { perRow, left } = this.shape;
    const [column, group] = [Math.max(0, x - left), 3 * WORD + 1];
    const text = column - (3 * perRow + Math.ceil(perRow / WORD));
    const index = text >= 0 ? text : Math.floor((column - Math.floor(column / group)) / 3);
    const address = u64(this.top + BigInt(y * perRow + Math.min(index, perRow - 1)));
    const again = address === this.cursor;
    this.cursor = address;
    return again;
  }

  private scrollTo(cursor: bigint): void {
    const [perRow, height] = [BigInt(this.shape.perRow), BigInt(this.shape.height)];
    const row = alignDown(cursor, perRow);
    const place = BigInt.asIntN(64, row - alignDown(this.top, perRow)) / perRow;
    const near = place >= -height && place < 2n * height;
    const wanted = !near ? height / 4n : place < 0n ? 0n : place >= height ? height - 1n : place;
    this.top = u64(row - wanted * perRow);
  }

  private row({ view, before }: Scene, start: bigint, selection: Style): Line {
    const { perRow, left } = this.shape;
    const bytes = readAt(view, { address: start, physical: this.physical }, perRow);
    const digits: Span[] = [];
    const text: Span[] = [];
    for (let n = 0; n < perRow; n++) {
      const [address, byte] = [start + BigInt(n), bytes?.[n]];
      const changed = byte !== undefined && (before?.byteAt(address) ?? byte) !== byte;
      const plain = changed ? STYLES.changed : byte ? undefined : STYLES.faint;
      const style = u64(address - this.shown) < this.size ? { ...(changed && plain), ...selection } : plain;
      const gap = n % WORD === WORD - 1 || n === perRow - 1 ? '  ' : ' ';
      digits.push([byte?.toString(16).padStart(2, '0') ?? '--', style], [gap]);
      text.push([byte && byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : bytes ? '.' : ' ', style]);
    }
    const label = `${start.toString(16).padStart(left - 1, '0')} `;
    return [[label.length > left ? `…${label.slice(1 - left)}` : label, STYLES.faint], ...digits, ...text];
  }
}
