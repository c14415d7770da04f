import type { Completion } from '../debugger/language/completion.ts';
import { isText, type Key } from './input.ts';
import { type Line, STYLES } from './style.ts';

/** One line of text being typed, with the usual keys and a history. */
export class LineEditor {
  private before = '';
  private after = '';
  private readonly history: string[] = [];
  private recalled = 0;
  private draft = '';

  get text(): string {
    return this.before + this.after;
  }

  start(text = ''): void {
    [this.before, this.after, this.recalled] = [text, '', this.history.length];
  }

  /** Gives the line, and remembers it. */
  accept(): string {
    const { text } = this;
    if (text.trim() && text !== this.history.at(-1)) this.history.push(text);
    this.start();
    return text;
  }

  /** Completes the word before the cursor as far as the candidates agree. Gives them if there is a choice. */
  complete(candidatesFor: (line: string) => Completion): readonly string[] {
    const { start, candidates } = candidatesFor(this.before);
    if (candidates.length === 0) return [];
    let common = candidates[0];
    for (const candidate of candidates) while (!candidate.startsWith(common)) common = common.slice(0, -1);
    const only = candidates.length === 1;
    this.before = this.before.slice(0, start) + common + (only && start === 0 ? ' ' : '');
    return only ? [] : candidates;
  }

  edit(key: Key): void {
    const { before, after } = this;
    const [previous, next] = [[...before].at(-1) ?? '', [...after][0] ?? ''];
    const [shorter, rest] = [before.slice(0, before.length - previous.length), after.slice(next.length)];
    const edits: [keys: string[], before: string, after: string][] = [
      [['left', 'C-b'], shorter, previous + after],
      [['right', 'C-f'], before + next, rest],
      [['home', 'C-a'], '', before + after],
      [['end', 'C-e'], before + after, ''],
      [['backspace'], shorter, after],
      [['delete', 'C-d'], before, rest],
      [['C-u'], '', after],
      [['C-k'], before, ''],
      [['C-w'], before.replace(/\S*\s*$/, ''), after],
    ];
    const edit = edits.find(([keys]) => keys.includes(key.name));
    if (edit) [, this.before, this.after] = edit;
    else if (isText(key)) this.before += key.name;
    else if (key.name === 'up' || key.name === 'C-p') this.recall(-1);
    else if (key.name === 'down' || key.name === 'C-n') this.recall(1);
  }

  /** Scrolled so that the cursor shows. */
  draw(width: number): Line {
    const [under = ' ', ...rest] = this.after;
    return [
      [this.before.slice(Math.max(0, this.before.length - width + 1))],
      [under, STYLES.selected],
      [rest.join('')],
    ];
  }

  private recall(by: number): void {
    const index = this.recalled + by;
    if (index < 0 || index > this.history.length) return;
    if (this.recalled === this.history.length) this.draft = this.text;
    [this.before, this.after, this.recalled] = [this.history[index] ?? this.draft, '', index];
  }
}
