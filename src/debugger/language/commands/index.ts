import { ASSIGNING } from './assign.ts';
import { BREAKING } from './breakpoints.ts';
import { CONTROLLING, UNSUPPORTED } from './control.ts';
import type { Command } from './declare.ts';
import { MOVING } from './moving.ts';
import { ASKING } from './past.ts';
import { SHOWING } from './state.ts';
import { SYSTEM } from './system.ts';
import { WINDOWING } from './windows.ts';

export const GROUPS: Record<string, readonly Command[]> = {
  'Moving in time': MOVING,
  'Asking about the past': ASKING,
  Breakpoints: BREAKING,
  'Looking at this moment': SHOWING,
  Assigning: ASSIGNING,
  Windows: WINDOWING,
  'Files and control': CONTROLLING,
  'System mode': SYSTEM,
  'Not supported': UNSUPPORTED,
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
