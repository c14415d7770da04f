/** Where the panes go. Panes that share a place are its tabs. */
import type { Size } from './display.ts';

/** In the order of their number keys. */
export const PANE_NAMES = [
  'program',
  'registers',
  'data',
  'stack',
  'console',
  'calls',
  'history',
  'system',
  'output',
] as const;
export type PaneName = (typeof PANE_NAMES)[number];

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

const SMALL = above(
  0.6,
  beside((width) => width * 0.61, tabs('program'), tabs('registers')),
  tabs('data', 'stack', 'console', 'calls', 'history', 'system', 'output'),
);

const MEDIUM = beside(
  (width) => Math.max(CONSOLE_WIDTH, width * 0.62),
  above(0.45, tabs('program'), above(0.45, tabs('data', 'calls', 'history', 'system', 'output'), tabs('console'))),
  above(0.7, tabs('registers'), tabs('stack')),
);

const LARGE = beside(
  (width) => Math.min(width - CONSOLE_WIDTH - 1, width * 0.62),
  beside(
    (width) => width * 0.63,
    above(0.58, tabs('program'), above(0.45, tabs('data'), tabs('history', 'output'))),
    above(0.76, tabs('registers'), tabs('stack')),
  ),
  above(0.61, tabs('console'), tabs('calls', 'system')),
);

export function slotsFor(area: Area): Slot[] {
  const { width, height } = area;
  return (width >= 190 && height >= 34 ? LARGE : width >= 112 && height >= 24 ? MEDIUM : SMALL)(area);
}
