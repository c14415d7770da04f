import { findCommand } from '../../debugger/language/commands/declare.ts';
import { COMMANDS } from '../../debugger/language/commands/index.ts';
import type { Size } from '../display.ts';
import type { Scene } from '../scene.ts';
import { type Line, STYLES, type Style } from '../style.ts';
import { heading, ListPane, type Row } from './pane.ts';

const MAX_LINES = 5000;
/** Each line that these commands print begins with a moment. */
const DATED = ['calls', 'changes', 'deltas', 'origin'];
const INDENT = '    ';

interface Entry {
  readonly id: number;
  readonly text: string;
  readonly style?: Style;
  readonly moment?: number;
}

/** What commands have printed. Long lines are folded. */
export class OutputPane extends ListPane {
  readonly name = 'Output';
  protected override readonly saysMore = true;
  private readonly entries: Entry[] = [];
  private count = 0;
  /** The id of the latest command's own line. */
  private begun = 0;
  /** Whether the selection has yet to go to that command's first line. */
  private grown = false;
  private dated = false;
  private folded: { key: string; rows: Row[] } | undefined;

  get hints(): ListPane['hints'] {
    return this.target?.moment === undefined ? [['↑↓', 'scroll']] : [['Enter', 'go there']];
  }

  begin(command: string): void {
    this.dated = DATED.includes(findCommand(COMMANDS, command.split(' ')[0])?.name ?? '');
    this.begun = this.count;
    this.add(`: ${command}`, STYLES.key);
  }

  add(text: string, style?: Style): void {
    const digits = this.dated ? /^ *(\d+) /.exec(text)?.[1] : undefined;
    this.entries.push({ id: this.count++, text, style, moment: digits === undefined ? undefined : Number(digits) });
    if (this.entries.length > 2 * MAX_LINES) this.entries.splice(0, MAX_LINES);
    this.grown ||= this.count <= this.begun + 2;
    this.refollow();
  }

  protected override follow(): number | undefined {
    const { grown } = this;
    this.grown = false;
    return grown ? Math.min(this.begun + 1, this.count - 1) : undefined;
  }

  protected override preferredTop(rows: readonly Row[]): number {
    return rows.findIndex(({ key }) => key === this.begun);
  }

  protected rowsOf(_scene: Scene, { width }: Size): Row[] {
    const key = `${this.count} ${width}`;
    if (this.folded?.key !== key) this.folded = { key, rows: this.entries.flatMap((entry) => fold(entry, width)) };
    return this.count > 0 ? this.folded.rows : [heading('What commands print appears here. :help lists them.')];
  }
}

function fold({ id, text, style, moment }: Entry, width: number): Row[] {
  const parts: string[] = [];
  let rest = text;
  while (rest.length > width) {
    const space = rest.lastIndexOf(' ', width);
    const cut = space > width / 2 ? space : width;
    parts.push(rest.slice(0, cut));
    rest = INDENT + rest.slice(cut).trimStart();
  }
  return [...parts, rest].map((part, n) => ({
    key: n === 0 ? id : undefined,
    target: { moment },
    line: (): Line => [[part, style]],
  }));
}
