/** Styled text. A style travels beside its text and never in it, so no text can change how the screen looks. */

export interface Style {
  /** Numbers in the 256-colour palette. */
  readonly fg?: number;
  readonly bg?: number;
  readonly bold?: boolean;
  readonly underline?: boolean;
  readonly inverse?: boolean;
  /** What stands in for the colours where there are none. */
  readonly mono?: Style;
}

export type Span = readonly [text: string, style?: Style];
export type Line = readonly Span[];

/** Mid tones, which read on a white background as well as on a black one. */
const [BLUE, GREEN, TEAL, ORANGE, RED, PURPLE, GREY] = [32, 34, 30, 166, 196, 133, 244];
/** These come only as a pair, so the theme does not matter. */
const [WHITE, DEEP_GREEN, DEEP_RED] = [231, 28, 160];

export const STYLES = {
  faint: { fg: GREY },
  strong: { bold: true },
  accent: { fg: BLUE },
  key: { fg: BLUE, bold: true },
  current: { fg: GREEN, bold: true },
  next: { fg: WHITE, bg: DEEP_GREEN, bold: true },
  symbol: { fg: TEAL },
  source: { fg: PURPLE },
  mark: { fg: PURPLE, bold: true },
  changed: { fg: ORANGE, bold: true, mono: { bold: true, underline: true } },
  failed: { fg: RED, bold: true },
  selected: { inverse: true },
  badge: { fg: WHITE, bg: BLUE, bold: true, mono: { inverse: true, bold: true } },
  alarm: { fg: WHITE, bg: DEEP_RED, bold: true, mono: { inverse: true, bold: true } },
} as const satisfies Record<string, Style>;

export const lengthOf = (line: Line): number => line.reduce((sum, [text]) => sum + text.length, 0);

export const restyled = (line: Line, style: Style): Line => line.map(([text]) => [text, style]);

export const padded = (line: Line, width: number, fill = ' ', style?: Style): Line => [
  ...line,
  [fill.repeat(Math.max(0, width - lengthOf(line))), style],
];

export const clamp = (value: number, low: number, high: number): number => Math.max(low, Math.min(value, high));

/** Cut or padded to a width, with an ellipsis for what is lost. */
export function fitted(line: Line, width: number): Line {
  if (lengthOf(line) <= width) return padded(line, width);
  let room = width - 1;
  const kept = line.map(([text, style]): Span => {
    const part = text.slice(0, Math.max(0, room));
    room -= part.length;
    return [part, style];
  });
  return width > 0 ? [...kept, ['…', STYLES.faint]] : [];
}

/** `left` gives way to `right`. */
export const spread = (left: Line, right: Line, width: number): Line => [
  ...fitted(left, width - lengthOf(right)),
  ...right,
];
