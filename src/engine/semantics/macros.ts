import type { Macro } from '../ops/ops.ts';
import { alatStore } from './alat.ts';
import { unusualPfs } from './application-registers.ts';
import { enterCallee, simpleReturn, unusualReturn } from './branch.ts';
import { frameOverflows } from './register-stack.ts';

/** Without these, calls, returns and stores would make up over half of all baseline code. */
export const MACROS: readonly Macro[] = [
  alatStore,
  enterCallee,
  frameOverflows,
  simpleReturn,
  unusualPfs,
  unusualReturn,
];
