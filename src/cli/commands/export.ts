import { closeSync, openSync } from 'node:fs';
import { chromeEvents, type ExportOptions } from '../../debugger/queries/chrome-trace.ts';
import { ReskiError } from '../../errors.ts';
import { explain } from '../../host/explain.ts';
import { Timeline } from '../../recorder/timeline.ts';
import { jsonLine } from '../../text.ts';
import { query } from '../query.ts';
import { STDOUT, write } from '../stdio.ts';

const BUFFERED_CHARACTERS = 1 << 16;

interface ExportFlags extends ExportOptions {
  readonly symbols?: string[];
  readonly output?: string;
  readonly force?: boolean;
}

function create(path: string, overwrite?: boolean): number {
  return explain(`cannot create ${path}`, () => {
    try {
      return openSync(path, overwrite ? 'w' : 'wx');
    } catch (error) {
      const exists = (error as NodeJS.ErrnoException).code === 'EEXIST';
      throw exists ? new ReskiError(`${path} exists; --force overwrites it`) : error;
    }
  });
}

export async function exportTrace(path: string, options: ExportFlags): Promise<number> {
  const timeline = Timeline.open(path, true, options.symbols);
  let file = STDOUT;
  try {
    if (options.output) file = create(options.output, options.force);
    let [text, separator] = ['{"displayTimeUnit":"ns","traceEvents":[', '\n'];
    const flush = (): void => {
      explain(`cannot write ${options.output ?? 'the output'}`, () => write(file, text));
      text = '';
    };
    await query('exporting', timeline.end, () =>
      chromeEvents(timeline, options, (event) => {
        text += separator + jsonLine(event);
        separator = ',\n';
        if (text.length > BUFFERED_CHARACTERS) flush();
      }),
    );
    text += '\n]}\n';
    flush();
    return 0;
  } finally {
    if (file !== STDOUT) closeSync(file);
    timeline.close();
  }
}
