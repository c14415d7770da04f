const MAX_WORD_CHARACTERS = 64;

/** Edits between two words. A swap of neighbours is one edit, and a change of case is half of one. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const [above, row] = [rows[i - 1], [i]];
    for (let j = 1; j <= b.length; j++) {
      const [x, y] = [a[i - 1], b[j - 1]];
      const cost = x === y ? 0 : x.toLowerCase() === y.toLowerCase() ? 0.5 : 1;
      const swap = x === b[j - 2] && y === a[i - 2] && j > 1 && i > 1 ? rows[i - 2][j - 2] + 1 : Infinity;
      row.push(Math.min(above[j] + 1, row[j - 1] + 1, above[j - 1] + cost, swap));
    }
    rows.push(row);
  }
  return rows[a.length][b.length];
}

/** `; did you mean "step"?`, or nothing if no name is near. */
export function suggestion(word: string, names: Iterable<string>): string {
  if (word.length > MAX_WORD_CHARACTERS) return '';
  let [best, least] = ['', Math.max(1, Math.floor(word.length / 3)) + 0.25];
  for (const name of names) {
    if (Math.abs(name.length - word.length) > least) continue;
    const edits = name.toLowerCase() === word.toLowerCase() ? 0 : editDistance(word, name);
    if (edits < least) [best, least] = [name, edits];
  }
  return best && `; did you mean "${best}"?`;
}

/** The user's own word, quoted for a message and kept short. */
export const quoted = (word: string): string =>
  `"${word.length > MAX_WORD_CHARACTERS ? `${word.slice(0, MAX_WORD_CHARACTERS)}…` : word}"`;
