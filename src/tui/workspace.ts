/** The panes on the screen: which of them show, and which has the focus. */
import type { Placed } from './display.ts';
import { type Area, PANE_KEYS, PANE_NAMES, type PaneName, type Slot, slotsFor } from './layout.ts';
import type { Pane } from './panes/pane.ts';
import type { Scene } from './scene.ts';
import { fitted, type Line, lengthOf, padded, STYLES } from './style.ts';

const MIN_NEEDED_ROWS = 20;

export class Workspace<Panes extends Record<PaneName, Pane>> {
  focus: PaneName = 'program';
  /** Of the two panes of code, the one that had the focus last. */
  home: 'source' | 'program' = 'program';
  /** Whether the focused pane fills the screen. */
  zoomed = false;
  /** The most recently shown first. */
  private order: PaneName[] = ['console', 'program', 'registers', ...PANE_NAMES];
  private hasSource = false;
  /** Whether the user has chosen a pane yet. */
  private chosen = false;
  private slots: Slot[] = [];
  /** The panes for which this machine has nothing to show. */
  absent: readonly PaneName[] = [];

  constructor(readonly panes: Panes) {}

  get focused(): Pane {
    return this.panes[this.focus];
  }

  /** Brings a pane to the front of its tabs. */
  show(name: PaneName): void {
    this.order = [name, ...this.order.filter((other) => other !== name)];
    if (this.slots.some(({ tabs }) => tabs.includes(name) && tabs.includes(this.focus))) this.focus = name;
    if (this.focus === 'source' || this.focus === 'program') this.home = this.focus;
  }

  select(name: PaneName): void {
    [this.focus, this.chosen] = [name, true];
    this.show(name);
  }

  /** The first time that there is source to show, it comes to the front, unless the user has chosen what to see. */
  foundSource(): void {
    if (!this.hasSource && !this.chosen) {
      this.show('variables');
      this.select('source');
    }
    this.hasSource = true;
  }

  /** Whether a pane would be in sight in an area. */
  shows(name: PaneName, area: Area, needed?: PaneName): boolean {
    this.arrange(area, needed);
    return this.slots.some((slot) => this.front(slot) === name);
  }

  toggleZoom(): void {
    this.zoomed = !this.zoomed;
  }

  heightOf(name: PaneName): number {
    return Math.max(1, (this.slots.find(({ tabs }) => tabs.includes(name))?.height ?? 0) - 1);
  }

  /** Moves the focus to the next pane that shows. */
  cycle(by: number): void {
    const shown = this.zoomed ? this.slots.flatMap(({ tabs }) => tabs) : this.slots.map((slot) => this.front(slot));
    const sorted = PANE_NAMES.filter((name) => shown.includes(name));
    this.select(sorted[(sorted.indexOf(this.focus) + by + sorted.length) % sorted.length]);
  }

  /** The pane or the tab at a place on the screen, and the place within the pane. A title is line -1. */
  locate(x: number, y: number): { name: PaneName; x: number; y: number } | undefined {
    const slot = this.slots.find((s) => x >= s.x && x < s.x + s.width && y >= s.y && y < s.y + s.height);
    if (!slot) return undefined;
    const columns = slot.tabs.flatMap((name) => Array<PaneName>(lengthOf(this.tab(slot, name))).fill(name));
    const tab = y === slot.y ? columns[x - slot.x] : undefined;
    return { name: tab ?? this.front(slot), x: x - slot.x, y: y - slot.y - 1 };
  }

  /** `needed` is a pane to show alone if its normal place has too few rows. */
  draw(scene: Scene, area: Area, needed?: PaneName): Placed[] {
    this.arrange(area, needed);
    const titles = (x: number, y: number): boolean =>
      this.slots.some((s) => s.y === y && s.x <= x && x < s.x + s.width);
    const rules = (x: number, y: number): boolean =>
      this.slots.some((s) => s.x === x + 1 && s.y <= y && y < s.y + s.height);
    const junction = (x: number, y: number): string => {
      const [left, right] = [titles(x - 1, y), titles(x + 1, y)];
      return left && right ? (rules(x, y - 1) ? '┼' : '┬') : left ? '┤' : right ? '├' : '│';
    };
    return this.slots.flatMap((slot) => {
      const { x, y, width, height } = slot;
      const name = this.front(slot);
      const body = this.panes[name].draw(scene, { width, height: height - 1 }, name === this.focus);
      return [this.title(slot), ...body].flatMap((line, n): Placed[] => [
        { x, y: y + n, width, line },
        ...(x > 0 ? [{ x: x - 1, y: y + n, width: 1, line: [[junction(x - 1, y + n), STYLES.faint] as const] }] : []),
      ]);
    });
  }

  private arrange(area: Area, needed: PaneName | undefined): void {
    const slots = this.zoomed ? [{ ...area, tabs: PANE_NAMES }] : slotsFor(area, this.hasSource);
    this.slots = slots.map((slot) => ({ ...slot, tabs: slot.tabs.filter((name) => !this.absent.includes(name)) }));
    this.show(this.focus);
    if (needed && this.heightOf(needed) < MIN_NEEDED_ROWS) this.slots = [{ ...area, tabs: [needed] }];
    else if (needed) this.show(needed);
  }

  private front({ tabs }: Slot): PaneName {
    return this.order.find((name) => tabs.includes(name)) ?? tabs[0];
  }

  /** Inactive tabs are cut to four letters, or to their numbers, when the active one needs the room. */
  private tab(slot: Slot, name: PaneName): Line {
    const [front, pane] = [this.front(slot), this.panes[name]];
    const detail = this.panes[front].detail;
    if (name === front) {
      const style = name === this.focus ? STYLES.badge : STYLES.strong;
      return [[` ${PANE_KEYS[name]} ${pane.name} `, style], [detail && ` ${detail} `]];
    }
    const needed = (letters: number): number =>
      slot.tabs.reduce(
        (sum, tab) => sum + this.panes[tab].name.slice(0, tab === front ? undefined : letters).length + 4,
        0,
      );
    const letters = [Infinity, 4].find((n) => needed(n) + detail.length + 2 <= slot.width) ?? 0;
    return [
      [` ${PANE_KEYS[name]} `, STYLES.accent],
      [letters ? `${pane.name.slice(0, letters)} ` : '', STYLES.faint],
    ];
  }

  private title(slot: Slot): Line {
    const tabs = slot.tabs.flatMap((name) => this.tab(slot, name));
    return fitted(padded(tabs, slot.width, '─', STYLES.faint), slot.width);
  }
}
