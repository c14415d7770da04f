import { writeFileSync } from 'node:fs';
import { explain } from '../../../host/explain.ts';
import { screenshot } from '../../queries/picture.ts';
import { command, FILE } from './declare.ts';

export const SCREEN_COMMANDS = [
  command(
    'screen',
    [FILE],
    [
      'Saves the display at this moment as a PNG picture.',
      'The machine has a display if it was started with `--graphics`.',
    ],
    ({ session }, path) => {
      const png = screenshot(session.timeline);
      explain(`cannot write ${path}`, () => writeFileSync(path, png));
    },
  ),
];
