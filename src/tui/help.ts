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
  const sections = Object.entries(BINDINGS).map(([title, bindings]): Line[] => [
    [[` ${title}`, STYLES.strong]],
    ...bindings.map(
      ({ keys, label = keys.join(' '), help }): Line => [[`  ${label.padEnd(KEY_WIDTH)}`, STYLES.key], [help]],
    ),
    [],
  ]);
  const half = Math.ceil(sections.length / 2);
  const [left, right] = [sections.slice(0, half).flat(), sections.slice(half).flat()];
  const beside = Array.from({ length: Math.max(left.length, right.length) - 1 }, (_, n) => [
    ...fitted(left[n] ?? [], COLUMN_WIDTH),
    ...(right[n] ?? []),
  ]);
  const keys = width >= 2 * COLUMN_WIDTH ? beside : [...left, ...right];
  const notes = NOTES.map((note): Line => [[` ${note}`, STYLES.faint]]);
  return [...(keys.length + notes.length + 2 <= height ? [[], ...keys, []] : keys), ...notes].slice(0, height);
}
