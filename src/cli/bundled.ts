import { createRequire } from 'node:module';

/** The build puts the command line beside the scripts that start it. */
export const { main }: typeof import('./main.ts') = createRequire(import.meta.url)('./main.cjs');
