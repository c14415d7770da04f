import { readFileSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { cached } from '../../lazy.ts';
import type { Branch } from '../motion/timelines.ts';

/** The names come from a program or a trace, which must not be able to put any other file on the screen. */
const SOURCE_NAME = /\.(c|cc|cpp|cxx|h|hh|hpp|s|asm|inc|f|f90|adb|ads|y|l)$/i;
const TAB_COLUMNS = 4;
const MAX_FILE_BYTES = 1 << 23;

function linesOf(path: string): string[] | undefined {
  try {
    const status = statSync(path);
    return status.isFile() && status.size <= MAX_FILE_BYTES ? readFileSync(path, 'utf8').split(/\r?\n/) : undefined;
  } catch {
    return undefined;
  }
}

const withoutTabs = (line: string): string =>
  line
    .split('\t')
    .reduce((text, part) => text.padEnd((Math.floor(text.length / TAB_COLUMNS) + 1) * TAB_COLUMNS) + part);

/** A trace may be a stranger's, so it leads only to files under a folder that the user has given. */
function pathsFor({ timeline: { info }, reachesFiles }: Branch, given: string | undefined, file: string): string[] {
  const allowed = given === undefined ? [] : [resolve(given)];
  const own = reachesFiles ? [resolve(), resolve(info.launch.directory, dirname(info.launch.program))] : [];
  const paths = [file, basename(file)].flatMap((name) => [...allowed, ...own].map((folder) => resolve(folder, name)));
  return reachesFiles ? paths : paths.filter((path) => allowed.some((folder) => path.startsWith(join(folder, sep))));
}

/** The text of source lines, from the files on this machine. */
export class Sources {
  private readonly files = new Map<string, string[] | undefined>();

  constructor(private readonly folder?: string) {}

  /** Undefined if the file is not found, or may not be read. */
  lines(branch: Branch, file: string): readonly string[] | undefined {
    return cached(this.files, `${branch.reachesFiles} ${file}`, () => {
      let lines: string[] | undefined;
      for (const path of SOURCE_NAME.test(file) ? pathsFor(branch, this.folder, file) : []) lines ??= linesOf(path);
      return lines?.map(withoutTabs);
    });
  }
}
