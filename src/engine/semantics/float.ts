import type { Family } from './family.ts';
import { floatBits } from './float-bits.ts';

export const floatingPoint: Family = { ...floatBits };
