/** The text screen, drawn on a terminal with escapes of our own: none of the guest's gets through. */
import type { Guest } from '../../../engine/guest.ts';

export interface Size {
  readonly columns: number;
  readonly rows: number;
}

export const DEFAULT_ATTRIBUTE = 0x07;

const ESC = '\x1b';
const CSI = `${ESC}[`;
/** These move down and scroll as a line feed does, but are gone from plain text, where a long line stays whole. */
const [NEXT_LINE, INDEX] = [`${ESC}E`, `${ESC}D`];
const TAB_WIDTH = 8;
/** EFI's colours are in the order blue, green, red; ANSI's in the order red, green, blue. */
const ANSI_COLOURS = [0, 4, 2, 6, 1, 5, 3, 7];
const BRIGHT = 0x08;
/** Switch between narrow and wide glyphs, and take no room. */
const WIDTH_MARKS = /[\ufff0\ufff1]/g;
const UNKNOWN_GLYPH = /(?![\b\t\n\r])[\p{Cc}\p{Cs}]/gu;

export const canShow = (text: string): boolean => text.search(UNKNOWN_GLYPH) < 0;

export class Screen {
  column = 0;
  row = 0;
  attribute = DEFAULT_ATTRIBUTE;
  cursorVisible = true;
  private readonly encoder = new TextEncoder();

  constructor(
    private readonly guest: Guest,
    public size: Size,
  ) {}

  write(text: string): void {
    let output = '';
    for (const character of text.replace(WIDTH_MARKS, '').replace(UNKNOWN_GLYPH, '?')) {
      output += character;
      if (character === '\r') this.column = 0;
      else if (character === '\n') this.lineFeed();
      else if (character === '\b') this.column = Math.max(0, this.column - 1);
      else this.column += character === '\t' ? TAB_WIDTH - (this.column % TAB_WIDTH) : 1;
      if (this.column < this.size.columns) continue;
      output += NEXT_LINE;
      this.column = 0;
      this.lineFeed();
    }
    this.send(output);
  }

  /** Rows move relative to the cursor, since the screen need not start at the top of the terminal. */
  moveTo(column: number, row: number): void {
    const down = row - this.row;
    const vertical = down > 0 ? `\r\n${INDEX.repeat(down - 1)}` : down < 0 ? `${CSI}${-down}A` : '';
    if (vertical || column !== this.column) this.send(`${vertical}${CSI}${column + 1}G`);
    [this.column, this.row] = [column, row];
  }

  clear(): void {
    [this.column, this.row] = [0, 0];
    this.send(`${CSI}H${CSI}2J`);
  }

  /** Light grey and black are left to the terminal's own colours. */
  setAttribute(attribute: number): void {
    if (attribute === this.attribute) return;
    this.attribute = attribute;
    const [foreground, background] = [attribute & 0xf, attribute >> 4];
    const codes = [0];
    if (attribute !== DEFAULT_ATTRIBUTE)
      codes.push((foreground & BRIGHT ? 90 : 30) + ANSI_COLOURS[foreground & ~BRIGHT]);
    if (background !== 0) codes.push(40 + ANSI_COLOURS[background]);
    this.send(`${CSI}${codes.join(';')}m`);
  }

  showCursor(visible: boolean): void {
    if (visible !== this.cursorVisible) this.send(`${CSI}?25${visible ? 'h' : 'l'}`);
    this.cursorVisible = visible;
  }

  private lineFeed(): void {
    this.row = Math.min(this.row + 1, this.size.rows - 1);
  }

  private send(text: string): void {
    if (text) this.guest.print('screen', this.encoder.encode(text));
  }
}
