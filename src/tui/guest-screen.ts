/** The guest's console as it was at a moment: its output up to then, fed to a terminal emulator. */
import xterm, { type IBufferCell, type Terminal } from '@xterm/headless';
import { EscapeFilter } from '../host/escapes.ts';
import type { Output } from '../recorder/trace/format/schema.ts';
import type { TraceReader } from '../recorder/trace/store/reader.ts';
import { outputsBy, outputTail, recordedTerminal } from './queries.ts';
import type { Line, Span, Style } from './style.ts';

export const CONSOLE_SIZE = { columns: 80, rows: 25 } as const;
/** Going back starts afresh from this much output: more keeps more old lines, and makes that slower. */
const TAIL = { pieces: 8000, bytes: 1 << 16, characters: 1 << 18, lines: 2000 };
const SCROLLBACK_LINES = 10_000;
/** The emulator would scroll or insert a thousand million times if it were asked to. */
const HUGE_COUNT = /(?<=\p{Cc}\[)\d{4,}/gu;
const ERASE_SCROLLBACK = 3;

/** What a Linux terminal would have echoed. It is no part of the trace. */
export interface Echo {
  readonly moment: number;
  readonly text: string;
}

const cubeIndex = (rgb: number): number =>
  [16, 8, 0].reduce((sum, shift) => sum * 6 + Math.round(((rgb >> shift) & 0xff) / 51), 0) + 16;

function styleOf(cell: IBufferCell): Style {
  const [fg, bg] = [cell.getFgColor(), cell.getBgColor()];
  return {
    fg: cell.isFgDefault() ? undefined : cell.isFgRGB() ? cubeIndex(fg) : fg,
    bg: cell.isBgDefault() ? undefined : cell.isBgRGB() ? cubeIndex(bg) : bg,
    bold: !!cell.isBold(),
    underline: !!cell.isUnderline(),
    inverse: !!cell.isInverse(),
    // A menu shows its choice by the background alone.
    mono: { inverse: !!cell.isInverse() || (!cell.isBgDefault() && bg !== 0) },
  };
}

/** The end of some pieces, cut before each line break. */
function lastParts(pieces: readonly Echo[]): Echo[] {
  const parts: Echo[] = [];
  let { characters, lines } = TAIL;
  for (const { moment, text } of pieces.toReversed()) {
    for (const part of text
      .slice(-characters)
      .split(/(?=\n)/)
      .reverse()) {
      parts.push({ moment, text: part });
      characters -= part.length;
      if (part[0] === '\n') lines--;
      if (characters <= 0 || lines <= 0) return parts.reverse();
    }
  }
  return parts.reverse();
}

export class GuestScreen {
  private readonly terminal: Terminal;
  private readonly filter = new EscapeFilter(true);
  /** When each line was last written to. */
  private readonly moments = new Map<number, number>();
  private cursorShown = true;
  private echoed = 0;

  /** `fed` is the id of the last piece of output that the emulator has been given, or is to skip. */
  private constructor(
    private readonly trace: TraceReader,
    private fed: number,
  ) {
    const { columns: cols, rows } = recordedTerminal(trace) ?? CONSOLE_SIZE;
    const options = { cols, rows, scrollback: SCROLLBACK_LINES, allowProposedApi: true, logLevel: 'off' } as const;
    this.terminal = new xterm.Terminal(options);
    const { parser } = this.terminal;
    for (const final of 'hl') {
      parser.registerCsiHandler({ prefix: '?', final }, ([mode]) => {
        if (mode === 25) this.cursorShown = final === 'h';
        return false;
      });
    }
    parser.registerCsiHandler({ final: 'J' }, ([what]) => what === ERASE_SCROLLBACK);
  }

  /** Gives `earlier` if it is up to date, and otherwise a promise. `earlier` can be shown until that resolves. */
  static at(
    trace: TraceReader,
    moment: number,
    echoes: readonly Echo[],
    earlier?: GuestScreen,
  ): GuestScreen | Promise<GuestScreen> {
    const last = outputsBy(trace, moment);
    const due = echoes.filter((echo) => echo.moment <= moment);
    const usable = earlier?.trace === trace && earlier.fed <= last && earlier.echoed <= due.length;
    if (usable && earlier.fed === last && earlier.echoed === due.length) return earlier;
    const tail = (pieces: number): number => outputTail(trace, last, Math.min(pieces, TAIL.pieces), TAIL.bytes);
    const goesOn = usable && tail(last - earlier.fed) <= earlier.fed && earlier.length < SCROLLBACK_LINES / 2;
    return (goesOn ? earlier : new GuestScreen(trace, tail(last))).feed(moment, last, due);
  }

  /** The lines in use, with those that have scrolled off the top. */
  get length(): number {
    const buffer = this.terminal.buffer.active;
    let length = buffer.length;
    while (
      length - 1 > this.cursorLine &&
      !buffer
        .getLine(length - 1)
        ?.translateToString(true)
        .trim()
    )
      length--;
    return length;
  }

  get cursorLine(): number {
    const { baseY, cursorY } = this.terminal.buffer.active;
    return baseY + cursorY;
  }

  momentOf(line: number): number | undefined {
    return this.moments.get(line);
  }

  /** `typed` is shown at the cursor. */
  line(index: number, typed: string): Line {
    const buffer = this.terminal.buffer.active;
    const line = buffer.getLine(index);
    const spans: Span[] = [];
    for (let x = 0; line && x < line.length; x++) {
      const cell = line.getCell(x);
      if (!cell || cell.getWidth() === 0) continue;
      const style = styleOf(cell);
      const atCursor = this.cursorShown && index === this.cursorLine && x === buffer.cursorX;
      if (atCursor) spans.push([typed]);
      spans.push([
        cell.getChars() || ' ',
        atCursor ? { ...style, inverse: !style.inverse, mono: { inverse: true } } : style,
      ]);
    }
    // Blanks at the end would make a narrower pane say that it has cut something.
    const blank = ([text, style]: Span): boolean => text === ' ' && !style?.inverse && style?.bg === undefined;
    return spans.slice(0, spans.findLastIndex((span) => !blank(span)) + 1);
  }

  private feed(moment: number, last: number, echoes: readonly Echo[]): Promise<GuestScreen> {
    const pieces: Echo[] = [];
    for (const output of this.trace.output(moment, this.fed)) pieces.push(this.textOf(output));
    const since = this.echoed > 0 || this.fed === 0 ? 0 : (pieces[0]?.moment ?? 0);
    const typed = echoes.slice(this.echoed).filter((echo) => echo.moment >= since);
    [this.fed, this.echoed] = [last, echoes.length];

    const all = [...pieces, ...typed].sort((a, b) => a.moment - b.moment);
    for (const piece of lastParts(all)) this.write(piece);
    return new Promise((resolve) => this.terminal.write('', () => resolve(this)));
  }

  private textOf({ moment, stream, data }: Output): Echo {
    const text = this.filter.filter(data).replace(HUGE_COUNT, '999');
    return { moment, text: stream === 'screen' ? text : text.replaceAll('\n', '\r\n') };
  }

  private write({ moment, text }: Echo): void {
    this.terminal.write(text, () => /[^\r\n]/.test(text) && this.moments.set(this.cursorLine, moment));
  }
}
