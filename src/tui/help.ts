import { BINDINGS } from './bindings.ts';
import type { Size } from './display.ts';
import { fitted, type Line, STYLES } from './style.ts';

const COLUMN_WIDTH = 39;
const KEY_WIDTH = 7;

const NOTES = [
  'Arrows, PgUp, PgDn and the mouse select. Enter in the program repeats a move.',
  'While a live program runs, your keys go to it, until Ctrl-C.',
  '► next instruction  ● breakpoint; now  × false predicate; failed call  ◆ mark',
];

/** The keys, in as many columns as fit. */
export function helpLines({ width, height }: Size): Line[] {
  const lines = Object.entries(BINDINGS).flatMap(([title, bindings]): Line[] => [
    [[` ${title}`, STYLES.strong]],
    ...bindings.map(
      ({ keys, label = keys.join(' '), help }): Line => [[`  ${label.padEnd(KEY_WIDTH)}`, STYLES.key], [help]],
    ),
  ]);
  const half = Math.ceil(lines.length / 2);
  const beside = lines.slice(0, half).map((left, n) => [...fitted(left, COLUMN_WIDTH), ...(lines[half + n] ?? [])]);
  const keys = width >= 2 * COLUMN_WIDTH ? beside : lines;
  const notes = NOTES.map((note): Line => [[` ${note}`, STYLES.faint]]);
  return [...(keys.length + notes.length + 2 <= height ? [[], ...keys, []] : keys), ...notes].slice(0, height);
}
