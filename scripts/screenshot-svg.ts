// The cells of a terminal emulator as an SVG picture.

const [CELL_WIDTH, CELL_HEIGHT, BASELINE, FONT_SIZE, MARGIN] = [8, 17, 13, 13.3, 10];
const THEMES = { dark: { fg: '#d8d8d8', bg: '#16181d' }, light: { fg: '#1c1c1c', bg: '#ffffff' } };
const BASIC =
  '000000 cd3131 0dbc79 e5e510 2472c8 bc3fbc 11a8cd e5e5e5 666666 f14c4c 23d18b f5f543 3b8eea d670d6 29b8db ffffff';
/** Fonts leave gaps between these, so they are drawn as rectangles: left, top, width and height in eighths of a cell. */
const [LEFT, RIGHT, UP, DOWN] = [
  [0, 4, 4.5, 0.5],
  [3.5, 4, 4.5, 0.5],
  [3.5, 0, 1, 4.5],
  [3.5, 4, 1, 4],
];
const SHAPES = {
  '─': [[0, 4, 8, 0.5]],
  '━': [[0, 3.5, 8, 1.5]],
  '│': [[3.5, 0, 1, 8]],
  '├': [UP, DOWN, RIGHT],
  '┤': [UP, DOWN, LEFT],
  '┬': [LEFT, RIGHT, DOWN],
  '┴': [LEFT, RIGHT, UP],
  '┼': [LEFT, RIGHT, UP, DOWN],
  ...Object.fromEntries([...'▁▂▃▄▅▆▇█'].map((bar, n) => [bar, [[0, 7 - n, 8, n + 1]]])),
};

function colour(index) {
  if (index < 16) return `#${BASIC.split(' ')[index]}`;
  const level = (step) => (step % 6 ? 55 + 40 * (step % 6) : 0);
  const parts = [36, 6, 1].map((unit) => (index < 232 ? level(Math.floor((index - 16) / unit)) : 10 * index - 2312));
  return `rgb(${parts})`;
}

/** A line's cells, joined where they look alike. */
function runsOf(line, theme) {
  const runs = [];
  for (let x = 0; x < line.length; x++) {
    const cell = line.getCell(x);
    const pair = [
      cell.isFgDefault() ? theme.fg : colour(cell.getFgColor()),
      cell.isBgDefault() ? theme.bg : colour(cell.getBgColor()),
    ];
    const [fg, bg] = cell.isInverse() ? pair.reverse() : pair;
    const text = cell.getChars() || ' ';
    const font = `${cell.isBold() ? ' font-weight="bold"' : ''}${cell.isUnderline() ? ' text-decoration="underline"' : ''}`;
    const look = [fg, bg, font, text > '~' && (/[─━▁-█]/.test(text) ? text : x)].join();
    if (runs.at(-1)?.look === look) runs.at(-1).text += text;
    else runs.push({ x, text, fg, bg, font, look });
  }
  return runs;
}

function elementsOf({ x, text, fg, bg, font }, y, theme) {
  const [across, down] = [CELL_WIDTH / 8, CELL_HEIGHT / 8];
  const rectangle = ([left, top, width, height], fill) =>
    `<rect x="${(8 * x + left) * across}" y="${(8 * y + top) * down}" width="${(width + 8 * (text.length - 1)) * across}" height="${height * down}" fill="${fill}"/>`;
  const word = ({ 0: found, index }) => {
    const escaped = found.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
    const place = `x="${(x + index) * CELL_WIDTH}" y="${y * CELL_HEIGHT + BASELINE}" textLength="${found.length * CELL_WIDTH}"`;
    return `<text ${place} fill="${fg}"${font}>${escaped}</text>`;
  };
  return [
    ...(bg === theme.bg ? [] : [rectangle([0, 0, 8, 8], bg)]),
    ...(SHAPES[text[0]]?.map((shape) => rectangle(shape, fg)) ?? [...text.matchAll(/\S+( \S+)*/g)].map(word)),
  ];
}

export function svgOf(terminal, themeName = 'dark') {
  const theme = THEMES[themeName];
  const buffer = terminal.buffer.active;
  const [width, height] = [terminal.cols * CELL_WIDTH + 2 * MARGIN, terminal.rows * CELL_HEIGHT + 2 * MARGIN];
  const lines = Array.from({ length: terminal.rows }, (_, y) =>
    runsOf(buffer.getLine(buffer.baseY + y), theme)
      .flatMap((run) => elementsOf(run, y, theme))
      .join(''),
  );
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}">
<rect width="${width}" height="${height}" rx="6" fill="${theme.bg}"/>
<g transform="translate(${MARGIN} ${MARGIN})" font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="${FONT_SIZE}" shape-rendering="crispEdges">
${lines.join('\n')}
</g>
</svg>
`;
}
