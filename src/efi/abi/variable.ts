import type { Guid } from './guids.ts';

export const VARIABLE = { NON_VOLATILE: 1, BOOTSERVICE_ACCESS: 2, RUNTIME_ACCESS: 4, APPEND_WRITE: 0x40 } as const;

export interface Variable {
  readonly vendor: Guid;
  readonly name: string;
  readonly attributes: number;
  readonly data: Uint8Array;
}
