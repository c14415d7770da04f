import { basename } from 'node:path';
import type { Sources } from '../../debugger/display/sources.ts';
import type { SourceLine } from '../../loader/dwarf/debug-info.ts';
import type { Size } from '../display.ts';
import type { Scene } from '../scene.ts';
import { clamp, fitted, type Line, restyled, type Span, STYLES } from '../style.ts';
import { heading, ListPane, type Row } from './pane.ts';

const SCROLL_COLUMNS = 8;
/** Comments, literals and keywords of C, each as a group. A line is coloured without regard to those before it. */
const SYNTAX =
  /(\/\/.*|\/\*.*?(?:\*\/|$)|^\s*\*(?:\*|\/|\s|$).*)|("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|(^\s*#\s*\w+|\b(?:break|case|const|continue|default|do|else|enum|extern|for|goto|if|inline|return|sizeof|static|struct|switch|typedef|union|volatile|while)\b)|\w+|./gsu;

function coloured(text: string): Line {
  return Array.from(text.matchAll(SYNTAX), ([token, comment, literal, keyword]): Span => {
    return [token, comment ? STYLES.faint : literal ? STYLES.symbol : keyword ? STYLES.accent : undefined];
  });
}

/** The line of the frame that is shown, if its file can be read. */
export function currentLine({ branch, shown }: Scene, sources: Sources): Line | undefined {
  const { line } = shown.frame;
  const text = line && sources.lines(branch, line.file)?.[line.line - 1];
  if (!line || text === undefined) return undefined;
  return [
    [' ►', STYLES.current],
    [`${basename(line.file)}:${line.line} `, STYLES.faint],
    [text.trim(), STYLES.source],
  ];
}

/** The numbers of a file's lines that have a breakpoint. */
function breakpointLines({ breakpoints, timeline, symbols }: Scene, file: string): Set<number> {
  const addresses = [...breakpoints.code.values()].flatMap((each) =>
    'places' in each ? each.places.addresses(timeline) : [],
  );
  const rows = addresses.map((address) => symbols.lineAt(address));
  return new Set(rows.flatMap((row) => (row?.file === file ? row.line : [])));
}

/** The source file of the selected frame, or of its nearest caller that has one. */
export class SourcePane extends ListPane {
  readonly name = 'Source';
  readonly hints = [['b', 'break']] as const;
  protected override readonly followsFrame = true;
  private file: string | undefined;
  private wanted: SourceLine | undefined;
  /** The number of the frame's line, if that is in `file`. */
  private current: number | undefined;
  private length = 0;
  private column = 0;

  constructor(private readonly sources: Sources) {
    super();
  }

  show(line: SourceLine | number): void {
    this.wanted = typeof line !== 'number' ? line : this.file === undefined ? undefined : { file: this.file, line };
    this.refollow();
  }

  /** If the current line has been scrolled out of sight, it takes the last row. */
  override draw(scene: Scene, size: Size): Line[] {
    const lines = super.draw(scene, size, true);
    const { frame, index } = scene.shown;
    const within = frame.inlined ?? scene.symbols.at(frame.ip)?.symbol.name ?? '';
    const own = this.current === undefined ? '' : ` ${index > 0 ? `#${index} ` : ''}${within}`;
    this.detail = this.file === undefined ? '' : basename(this.file) + own;
    const pinned = this.isInSight(this.current) ? undefined : currentLine(scene, this.sources);
    return pinned ? [...lines.slice(0, -1), fitted(pinned, size.width)] : lines;
  }

  override key(name: string): void {
    const by = { left: -SCROLL_COLUMNS, right: SCROLL_COLUMNS }[name];
    if (by) this.column = Math.max(0, this.column + by);
    else if (name === 'end') this.selected = this.length;
    else if (name !== 'home') super.key(name);
    else {
      this.column = 0;
      this.refollow();
    }
  }

  protected override follow({ shown }: Scene): number | undefined {
    const line = this.wanted ?? shown.frame.line;
    [this.file, this.wanted] = [line?.file, undefined];
    return line?.line;
  }

  /** The current line has its own marker, so it is not highlighted as well. */
  protected override highlight(line: Line, row: Row): Line {
    return row.key === this.current ? line : super.highlight(line, row);
  }

  protected rowsOf(scene: Scene, { height }: Size): Row[] {
    const [{ file }, { branch, shown, symbols, view }] = [this, scene];
    this.current = shown.frame.line?.file === file ? shown.frame.line?.line : undefined;
    if (file === undefined) {
      const [problem] = symbols.debugAt(view.ip)?.problems ?? [];
      return [heading('No source lines are known here.'), ...(problem ? [heading(problem)] : [])];
    }
    const texts = this.sources.lines(branch, file);
    if (!texts)
      return [
        heading(`${file} was not ${branch.reachesFiles ? 'found' : 'read'}.`),
        heading('--source DIR says where to look.'),
      ];
    this.length = texts.length;
    const centre = clamp(Number(this.selected ?? 1), 1, texts.length);
    this.selected = centre;
    const [first, last] = [Math.max(1, centre - 2 * height), Math.min(texts.length, centre + 2 * height)];
    const [marked, digits] = [breakpointLines(scene, file), String(texts.length).length];
    return Array.from({ length: last - first + 1 }, (_, n): Row => {
      const number = first + n;
      const line = (): Line => {
        const [text, current] = [coloured(texts[number - 1].slice(this.column)), number === this.current];
        return [
          [marked.has(number) ? '●' : ' ', STYLES.failed],
          [current ? '►' : ' ', STYLES.current],
          [`${String(number).padStart(digits)} `, current ? STYLES.current : STYLES.faint],
          ...(current ? restyled(text, shown.frame.level === 0 ? STYLES.next : STYLES.badge) : text),
        ];
      };
      return { key: number, target: { line: { file, line: number } }, line };
    });
  }
}
