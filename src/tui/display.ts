/** The user's terminal, through blessed. All text reaches it by `paint`, cell by cell: blessed parses none of it. */
import { createRequire } from 'node:module';
import type { Readable, Writable } from 'node:stream';
import blessed from 'blessed';
import { printable } from '../text.ts';
import type { Line, Style } from './style.ts';

export interface Tty {
  readonly input: Readable & { setRawMode?(raw: boolean): unknown };
  readonly output: Writable;
  readonly environment: NodeJS.ProcessEnv;
}

export interface Size {
  readonly width: number;
  readonly height: number;
}

export interface Placed {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly line: Line;
}

type Cells = [attributes: number, character: string][] & { dirty: boolean };

/** What blessed's type declarations leave out. */
interface Internals {
  readonly lines: Cells[];
  readonly tput: { brokenACS: boolean };
  enter(): void;
  leave(): void;
}

interface Sparkline extends blessed.Widgets.BoxElement {
  setData(titles: string[], data: (readonly number[])[]): void;
}

const require = createRequire(import.meta.url);
const SparklineWidget: new (
  options: blessed.Widgets.BoxOptions,
) => Sparkline = require('blessed-contrib/lib/widget/sparkline.js');
const { charWidth }: { charWidth(character: string): number } = require('blessed/lib/unicode.js');

/** Buttons, dragging, and reports that work beyond column 95. */
const mouse = (on: boolean): string => [1000, 1002, 1006].map((mode) => `\x1b[?${mode}${on ? 'h' : 'l'}`).join('');
const DEFAULT_COLOUR = 0x1ff;
const FIRST_WIDE = '\u1100';
const INVISIBLE = /[\p{M}\p{Cf}]/gu;
/** Terminals disagree about how wide these are. */
const UNCERTAIN = /[\p{Emoji_Presentation}\p{Zl}\p{Zp}\p{Cs}\p{Cn}]/gu;
const GLYPHS = '─│┌┐└┘├┤┬┴┼═║╔╗╚╝━►●○◆▲×·…←→↑↓▁▂▃▄▅▆▇█▀';
const IN_ASCII = '-|+++++++++=|++++=>*o#^x.~<>^v_..--==#"';

function attributesOf({ fg = DEFAULT_COLOUR, bg = DEFAULT_COLOUR, bold, underline, inverse }: Style): number {
  return (((bold ? 1 : 0) | (underline ? 2 : 0) | (inverse ? 8 : 0)) << 18) | (fg << 9) | bg;
}

export class Display {
  private readonly screen: blessed.Widgets.Screen & Internals;
  private readonly spark: Sparkline;
  private readonly coloured: boolean;
  private readonly ascii: boolean;

  constructor(private readonly tty: Tty) {
    const { NO_COLOR, LC_ALL, LC_CTYPE, LANG } = tty.environment;
    this.coloured = !NO_COLOR;
    this.ascii = !/utf-?8/i.test(LC_ALL || LC_CTYPE || LANG || 'UTF-8');
    this.screen = blessed.screen({
      input: tty.input as unknown as Writable,
      output: tty.output as unknown as Readable,
      // blessed misreads the system's terminfo for tmux and screen. Given this name, it falls back on its own copy.
      terminal: require.resolve('blessed/usr/xterm-256color'),
      forceUnicode: true,
      fullUnicode: true,
    }) as Display['screen'];
    this.screen.tput.brokenACS = true;
    this.spark = new SparklineWidget({ screen: this.screen, parent: this.screen, hidden: true });
    this.take();
  }

  get size(): Size {
    return { width: this.screen.cols, height: this.screen.rows };
  }

  onResize(listener: () => void): void {
    this.screen.on('resize', listener);
  }

  /** One block character for each value. */
  sparkline(values: readonly number[]): string {
    const border = 2;
    this.spark.width = values.length + border;
    this.spark.setData([''], [values]);
    return this.spark.content.replace(/[^\u2581-\u2588]/g, '');
  }

  draw(frame: readonly Placed[]): void {
    const { width, height } = this.size;
    this.screen.clearRegion(0, width, 0, height);
    for (const placed of frame) this.paint(placed);
    this.screen.render();
  }

  /** Gives the terminal back as it was found, until `take`. */
  release(): void {
    this.screen.leave();
    this.tty.output.write(mouse(false));
    this.tty.input.setRawMode?.(false);
  }

  take(): void {
    this.screen.enter();
    this.tty.output.write(mouse(true));
    this.tty.input.setRawMode?.(true);
  }

  /** Forgets what is on the terminal, so that the next drawing sends everything. */
  refresh(): void {
    this.screen.realloc();
  }

  close(): void {
    this.release();
    this.screen.destroy();
  }

  private paint({ x, y, width, line }: Placed): void {
    const cells: Cells | undefined = this.screen.lines[y];
    if (!cells) return;
    cells.dirty = true;
    const end = Math.min(x + width, cells.length);
    let column = x;
    for (const [text, style = {}] of line) {
      const attributes = attributesOf(
        this.coloured ? style : { ...style, fg: undefined, bg: undefined, ...style.mono },
      );
      for (const given of printable(text).replace(INVISIBLE, '').replace(UNCERTAIN, '\ufffd')) {
        const character = this.ascii && given > '~' ? (IN_ASCII[GLYPHS.indexOf(given)] ?? '?') : given;
        const columns = character < FIRST_WIDE || GLYPHS.includes(character) ? 1 : charWidth(character);
        if (column + columns > end) return;
        for (let n = 0; n < columns; n++) cells[column++] = [attributes, n ? ' ' : character];
      }
    }
  }
}
