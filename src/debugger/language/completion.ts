import { readdirSync } from 'node:fs';
import { printable } from '../../text.ts';
import { callNames } from '../expressions/call-names.ts';
import { VARIABLES } from '../expressions/expression.ts';
import { registerNames } from '../expressions/names.ts';
import { symbolsOf } from '../expressions/scope.ts';
import type { Session } from '../session.ts';
import { type CompletionSource, findCommand, pathOf } from './commands/declare.ts';
import { COMMANDS } from './commands/index.ts';

export interface Completion {
  /** Where in the line the text starts that a candidate replaces. */
  readonly start: number;
  readonly candidates: readonly string[];
}

function filesBeside(word: string): string[] {
  const folder = word.slice(0, word.lastIndexOf('/') + 1);
  try {
    const entries = readdirSync(pathOf(folder) || '.', { withFileTypes: true });
    return entries.map((entry) => `${folder}${entry.name}${entry.isDirectory() ? '/' : ''}`);
  } catch {
    return [];
  }
}

function completionAfter(words: readonly string[]): CompletionSource | undefined {
  if (words.length === 0) return 'commands';
  const declared = findCommand(COMMANDS, words[0]);
  if (declared?.name === 'if' && words.length > 1)
    return completionAfter(words.slice(Math.max(2, words.lastIndexOf(':') + 1)));
  let taken = 1;
  return declared?.parameters.find(({ most, flag }) => {
    taken += flag === undefined || words[taken] === flag ? most : 0;
    return taken > words.length;
  })?.completion;
}

function wordsOf(
  completion: CompletionSource,
  word: string,
  { timeline, timelines, marks }: Session,
): readonly string[] {
  // Fields would crowd out the rest, so they come only after the dot.
  const registers = (): string[] =>
    registerNames(!!timeline.view.machine.system).filter((name) => word.includes('.') || !name.includes('.'));
  switch (completion) {
    case 'commands':
      return COMMANDS.map(({ name }) => name);
    case 'registers':
      return registers();
    case 'names':
      return [
        ...timelines.current.inspector.evaluator().names.frame.variables.map(({ name }) => name),
        ...VARIABLES,
        ...registers(),
        ...symbolsOf(timeline)
          .symbols()
          .map(({ name }) => name),
      ];
    case 'marks':
      return ['start', 'end', ...marks.keys()];
    case 'calls':
      return callNames(timeline);
    case 'files':
      return filesBeside(word);
    default:
      return completion;
  }
}

/** After `j->` or `q.`, the members of the structure. */
function completeMember({ timelines }: Session, text: string): { word: string; candidates: string[] } | undefined {
  const [, whole, word] = /([\w$](?:[\w$.[\]]|->)*)(?:\.|->)(\w*)$/.exec(text) ?? [];
  const names = whole ? timelines.current.inspector.memberNames(whole) : [];
  return names.length > 0 ? { word, candidates: names.filter((name) => name.startsWith(word)).sort() } : undefined;
}

/** The completions of the last word of a line. */
export function completeLine(session: Session, line: string): Completion {
  const words = line
    .slice(line.lastIndexOf(';') + 1)
    .trimStart()
    .split(/\s+/);
  const last = words.pop() ?? '';
  const completion = completionAfter(words);
  const members = completion === 'names' ? completeMember(session, last) : undefined;
  if (members) return { start: line.length - members.word.length, candidates: members.candidates };
  const word = completion === 'names' ? (/[\w$.@]*$/.exec(last)?.[0] ?? '') : last;
  const fitting = wordsOf(completion ?? [], word, session).filter(
    (each) => each.startsWith(word) && each === printable(each),
  );
  return { start: line.length - word.length, candidates: [...new Set(fitting)].sort() };
}
