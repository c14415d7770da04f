import { ANALYSIS_COMMANDS } from './analysis.ts';
import { ASSIGNMENT_COMMANDS } from './assign.ts';
import { BREAKPOINT_COMMANDS } from './breakpoints.ts';
import { CONTROL_COMMANDS, UNSUPPORTED_COMMANDS } from './control.ts';
import type { Command } from './declare.ts';
import { MOTION_COMMANDS } from './moving.ts';
import { QUERY_COMMANDS } from './past.ts';
import { SCREEN_COMMANDS } from './screen.ts';
import { SOURCE_COMMANDS } from './source.ts';
import { STATE_COMMANDS } from './state.ts';
import { SYSTEM_COMMANDS } from './system.ts';
import { THREAD_COMMANDS } from './threads.ts';
import { WINDOW_COMMANDS } from './windows.ts';

export const GROUPS: Record<string, readonly Command[]> = {
  'Moving in time': MOTION_COMMANDS,
  'Asking about the past': QUERY_COMMANDS,
  Breakpoints: BREAKPOINT_COMMANDS,
  'Looking at this moment': STATE_COMMANDS,
  Assigning: ASSIGNMENT_COMMANDS,
  Windows: WINDOW_COMMANDS,
  'Files and control': CONTROL_COMMANDS,
  'System mode': SYSTEM_COMMANDS,
  'Variables and lines': SOURCE_COMMANDS,
  Display: SCREEN_COMMANDS,
  'Functions and memory': ANALYSIS_COMMANDS,
  Threads: THREAD_COMMANDS,
  'Not supported': UNSUPPORTED_COMMANDS,
};

/** The order of Ski's menu decides what its abbreviations mean. */
const SKI_ORDER =
  `. ! = =1 =2 =4 =8 =i =s =t bs bD bd bl cont cstack dj db dbndl dbs dbD dbd dbl dd df dh eval fr fwload
  goto gr help iar iabs iaload if isyms itr.d itr.i load pj pa pb pd pf pm quit run rb rd rest rf romload step save sdt
  sit slm sr symlist symdel trace trfile ur`.split(/\s+/);

const rank = ({ name }: Command): number => (SKI_ORDER.includes(name) ? SKI_ORDER.indexOf(name) : SKI_ORDER.length);

/** In the order of abbreviation: Ski's, then ours as they are declared. */
export const COMMANDS: readonly Command[] = Object.values(GROUPS)
  .flat()
  .sort((a, b) => rank(a) - rank(b));
