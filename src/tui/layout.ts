/** Where the panes go. Panes that share a place are its tabs. */
import type { Size } from './display.ts';

/** Each pane, and the key that gives it the focus. */
export const PANE_KEYS = {
  source: '0',
  program: '1',
  variables: 'v',
  registers: '2',
  data: '3',
  stack: '4',
  console: '5',
  calls: '6',
  history: '7',
  system: '8',
  output: '9',
  display: 'D',
  audit: 'a',
  profile: 'r',
} as const;
export type PaneName = keyof typeof PANE_KEYS;
export const PANE_NAMES = Object.keys(PANE_KEYS) as PaneName[];

export interface Area extends Size {
  readonly x: number;
  readonly y: number;
}

/** Its first line is its title. */
export interface Slot extends Area {
  readonly tabs: readonly PaneName[];
}

type Plan = (area: Area) => Slot[];

const tabs =
  (...names: PaneName[]): Plan =>
  (area) => [{ ...area, tabs: names }];

const above =
  (share: number, upper: Plan, lower: Plan): Plan =>
  (area) => {
    const height = Math.round(area.height * share);
    return [...upper({ ...area, height }), ...lower({ ...area, y: area.y + height, height: area.height - height })];
  };

/** A column between the two is left for a rule. */
const beside =
  (leftWidth: (width: number) => number, left: Plan, right: Plan): Plan =>
  (area) => {
    const width = Math.round(leftWidth(area.width));
    return [...left({ ...area, width }), ...right({ ...area, x: area.x + width + 1, width: area.width - width - 1 })];
  };

const CONSOLE_WIDTH = 80;

/** With this many rows for the panes, and source to show, Source and Variables get places of their own. */
const MIN_SPLIT_ROWS = 40;

const paired = (upper: PaneName, lower: PaneName, split: boolean): Plan =>
  split ? above(0.6, tabs(upper), tabs(lower)) : tabs(upper, lower);

/** Panes that are brought to the front by what the user asks for. */
const ANSWERS: readonly PaneName[] = ['history', 'output'];

/** What the guest shows. */
const SCREENS: readonly PaneName[] = ['console', 'display'];

export function slotsFor(area: Area, hasSource: boolean): Slot[] {
  const { width, height } = area;
  const split = hasSource && height >= MIN_SPLIT_ROWS;
  const [code, values] = [paired('source', 'program', split), paired('variables', 'registers', split)];
  const placed: readonly PaneName[] = ['source', 'program', 'variables', 'registers'];
  const rest = (...elsewhere: PaneName[]): Plan =>
    tabs(...PANE_NAMES.filter((name) => !placed.includes(name) && !elsewhere.includes(name)));
  const small = above(
    0.6,
    beside((all) => all * 0.61, code, values),
    rest(),
  );
  const medium = beside(
    (all) => Math.max(CONSOLE_WIDTH, all * 0.62),
    above(split ? 0.56 : 0.45, code, above(split ? 0.6 : 0.45, rest('stack', ...SCREENS), tabs(...SCREENS))),
    above(0.75, values, tabs('stack')),
  );
  const large = beside(
    (all) => Math.min(all - CONSOLE_WIDTH - 1, all * 0.62),
    beside(
      (all) => all * 0.63,
      above(0.58, code, above(0.45, tabs('data'), tabs(...ANSWERS))),
      above(0.76, values, tabs('stack')),
    ),
    above(0.61, tabs(...SCREENS), rest('stack', ...SCREENS, 'data', ...ANSWERS)),
  );
  return (width >= 190 && height >= 34 ? large : width >= 112 && height >= 24 ? medium : small)(area);
}
