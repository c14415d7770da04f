import type { SourceLine } from '../../loader/dwarf/debug-info.ts';
import type { Task } from '../../recorder/execution/task.ts';
import { grouped } from '../../text.ts';
import type { Size } from '../display.ts';
import type { Scene } from '../scene.ts';
import { clamp, fitted, type Line, restyled, STYLES } from '../style.ts';

/** What the selected thing stands for. The keys that act on a selection use the part that they need. */
export interface Target {
  readonly moment?: number;
  /** As commands take it: `r8`, `0x1000,8`. */
  readonly location?: string;
  /** Data that it points to. */
  readonly address?: bigint;
  /** An instruction. */
  readonly code?: bigint;
  /** A line of a source file. */
  readonly line?: SourceLine;
  /** The number of the frame that it is, or in which `location` has its meaning. Inlined calls count. */
  readonly scope?: number;
  /** How many calls out from the current one. */
  readonly frame?: number;
  /** The full text for the status line, since the row may be cut. */
  readonly description?: string;
  /** Whether Enter goes to the last write of the location, and does not list its history. */
  readonly opensLastWrite?: boolean;
  /** What Enter does instead of the usual. */
  action?(): Task<void>;
}

export interface Pane {
  readonly name: string;
  /** What follows the name in the title. */
  readonly detail: string;
  /** Its own main keys, for the bottom line. */
  readonly hints: readonly (readonly [key: string, does: string])[];
  readonly target: Target | undefined;
  draw(scene: Scene, size: Size, focused: boolean): Line[];
  /** Takes the keys that move the selection. */
  key(name: string): void;
  /** Selects what was drawn at a place. Says whether it was selected already. */
  click(x: number, y: number): boolean;
}

export interface Row {
  /** The same row has the same key in every drawing. A row with none cannot be selected. */
  readonly key?: string | number | bigint;
  readonly target?: Target;
  line(width: number): Line;
}

/** How many rows a key moves the selection by. */
export function rowsMoved(name: string, page: number): number {
  const moves: Record<string, number> = { up: -1, down: 1, pageup: -page, pagedown: page };
  return moves[name] ?? 0;
}

export const heading = (text: string): Row => ({ line: () => [[text, STYLES.faint]] });

/** The selection keeps this many rows between itself and an edge. */
const SCROLL_MARGIN_ROWS = 2;

/** Rows, of which one is selected. A very long list need only give the rows around the selected one. */
export abstract class ListPane implements Pane {
  abstract readonly name: string;
  abstract readonly hints: Pane['hints'];
  detail = '';
  protected selected: Row['key'];
  /** Rows flow into as many columns of this width as fit. */
  protected columnWidth = Infinity;
  /** Whether selecting another frame makes it follow, as a move in time does. */
  protected readonly followsFrame: boolean = false;
  /** Whether its last row says how many more there are below. */
  protected readonly saysMore: boolean = false;
  private rows: readonly Row[] = [];
  private top = 0;
  private shape = { height: 1, columns: 1, width: 1 };
  private followed: { timeline: Scene['timeline']; moment: number; frame: number } | undefined;

  get target(): Target | undefined {
    return this.rows[this.indexOf(this.selected)]?.target;
  }

  protected abstract rowsOf(scene: Scene, size: Size): readonly Row[];

  /** The row to select after a move in time, if any. */
  protected follow(_scene: Scene): Row['key'] {
    return undefined;
  }

  /** The index of the row to put at the top after following, if the selection then shows. */
  protected preferredTop(_rows: readonly Row[]): number | undefined {
    return undefined;
  }

  /** Makes the next drawing follow as if time had moved. */
  protected refollow(): void {
    this.followed = undefined;
  }

  draw(scene: Scene, size: Size, focused: boolean): Line[] {
    const { timeline } = scene;
    const [followed, frame] = [this.followed, this.followsFrame ? scene.selected.index : 0];
    const follows = followed?.timeline !== timeline || followed.moment !== timeline.moment || followed.frame !== frame;
    if (follows) this.selected = this.follow(scene) ?? this.selected;
    this.followed = { timeline, moment: timeline.moment, frame };
    const { height } = size;
    const columns = Math.max(1, Math.floor(size.width / this.columnWidth));
    const width = Math.floor((size.width + 1) / columns) - 1;
    this.shape = { height, columns, width };
    const rows = this.rowsOf(scene, size);
    this.scrollTo(rows, follows ? this.preferredTop(rows) : undefined);

    const cell = (index: number): Line => {
      const row: Row | undefined = this.rows[this.top + index];
      const below = this.saysMore && index === height * columns - 1 ? rows.length - this.top - index : 0;
      if (below > 1 && index > 0 && (row?.key === undefined || row.key !== this.selected))
        return fitted([[`↓ ${grouped(below)} more`, STYLES.changed]], width);
      const line = fitted(row?.line(width) ?? [], width);
      return focused && row?.key !== undefined && row.key === this.selected ? this.highlight(line, row) : line;
    };
    return Array.from({ length: height }, (_, y) =>
      Array.from({ length: columns }, (_, column): Line => [...cell(column * height + y), [' ']]).flat(),
    );
  }

  key(name: string): void {
    const by = { home: -Infinity, end: Infinity }[name] ?? rowsMoved(name, this.shape.height);
    const keys = this.rows.flatMap(({ key }) => key ?? []);
    if (by) this.selected = keys[clamp(keys.indexOf(this.selected ?? '') + by, 0, keys.length - 1)];
  }

  click(x: number, y: number): boolean {
    const { height, width, columns } = this.shape;
    const key = this.rows[this.top + Math.min(Math.floor(x / (width + 1)), columns - 1) * height + y]?.key;
    const again = key !== undefined && key === this.selected;
    this.selected = key ?? this.selected;
    return again;
  }

  protected highlight(line: Line, _row: Row): Line {
    return restyled(line, STYLES.selected);
  }

  protected isInSight(key: Row['key']): boolean {
    const place = this.indexOf(key) - this.top;
    return place >= 0 && place < this.shape.height * this.shape.columns;
  }

  private indexOf(key: Row['key']): number {
    return key === undefined ? -1 : this.rows.findIndex((row) => row.key === key);
  }

  /** Scrolls as little as will show the selection, or puts it in the middle if it was far away. */
  private scrollTo(rows: readonly Row[], preferred = Infinity): void {
    const room = this.shape.height * this.shape.columns;
    const [was, known] = [this.indexOf(this.selected) - this.top, this.indexOf(this.selected) >= 0];
    this.rows = rows;
    if (this.indexOf(this.selected) < 0) this.selected = rows.find(({ key }) => key !== undefined)?.key;
    const margin = Math.min(SCROLL_MARGIN_ROWS, (room - 1) >> 2);
    const near = known && was >= -room && was < 2 * room;
    const place = near ? clamp(was, margin, room - 1 - margin) : room >> 1;
    const index = this.indexOf(this.selected);
    this.top = clamp(index >= preferred && index < preferred + room ? preferred : index - place, 0, rows.length - room);
  }
}

/** A list with several pages, which Left and Right turn. */
export abstract class PagedPane<Page extends string> extends ListPane {
  protected abstract readonly pages: readonly Page[];
  private index = 0;

  protected get page(): Page {
    return this.pages[this.index];
  }

  turnTo(page: Page): void {
    this.index = this.pages.indexOf(page);
    this.refollow();
  }

  protected override preferredTop(): number {
    return 0;
  }

  override draw(scene: Scene, size: Size, focused: boolean): Line[] {
    this.detail = `${this.page} ${this.index + 1}/${this.pages.length}`;
    return super.draw(scene, size, focused);
  }

  override key(name: string): void {
    const by = { left: -1, right: 1 }[name];
    if (by) this.turnTo(this.pages[(this.index + by + this.pages.length) % this.pages.length]);
    else super.key(name);
  }
}
