/** Register numbers and bit fields that the architecture defines. */

export type Field = readonly [position: number, length: number];

export const AR = {
  k0: 0,
  k1: 1,
  k2: 2,
  k3: 3,
  k4: 4,
  k5: 5,
  k6: 6,
  k7: 7,
  rsc: 16,
  bsp: 17,
  bspstore: 18,
  rnat: 19,
  fcr: 21,
  eflag: 24,
  csd: 25,
  ssd: 26,
  cflg: 27,
  fsr: 28,
  fir: 29,
  fdr: 30,
  ccv: 32,
  unat: 36,
  fpsr: 40,
  itc: 44,
  ruc: 45,
  pfs: 64,
  lc: 65,
  ec: 66,
} as const;

export const CFM_FIELDS = {
  sof: [0, 7],
  sol: [7, 7],
  sor: [14, 4],
  rrbGr: [18, 7],
  rrbFr: [25, 7],
  rrbPr: [32, 6],
} as const satisfies Record<string, Field>;

export const PFS_FIELDS = { pfm: [0, 38], pec: [52, 6], ppl: [62, 2] } as const satisfies Record<string, Field>;

export const RSC_FIELDS = {
  mode: [0, 2],
  pl: [2, 2],
  be: [4, 1],
  loadrs: [16, 14],
} as const satisfies Record<string, Field>;

export const PSR_FIELDS = {
  be: [1, 1],
  up: [2, 1],
  ac: [3, 1],
  mfl: [4, 1],
  mfh: [5, 1],
  ic: [13, 1],
  i: [14, 1],
  pk: [15, 1],
  dt: [17, 1],
  dfl: [18, 1],
  dfh: [19, 1],
  sp: [20, 1],
  pp: [21, 1],
  di: [22, 1],
  si: [23, 1],
  db: [24, 1],
  lp: [25, 1],
  tb: [26, 1],
  rt: [27, 1],
  cpl: [32, 2],
  is: [34, 1],
  mc: [35, 1],
  it: [36, 1],
  id: [37, 1],
  da: [38, 1],
  dd: [39, 1],
  ss: [40, 1],
  ri: [41, 2],
  ed: [43, 1],
  bn: [44, 1],
  ia: [45, 1],
} as const satisfies Record<string, Field>;

export const maskOf = ([position, length]: Field): bigint => ((1n << BigInt(length)) - 1n) << BigInt(position);
export const fieldOf = (value: bigint, [position, length]: Field): bigint =>
  BigInt.asUintN(length, value >> BigInt(position));

export type PsrField = keyof typeof PSR_FIELDS;
const PSR_MASKS = new Map(Object.entries(PSR_FIELDS).map(([name, field]) => [name, maskOf(field)]));
export const psrMask = (...fields: PsrField[]): bigint =>
  fields.reduce((all, field) => all | (PSR_MASKS.get(field) as bigint), 0n);
