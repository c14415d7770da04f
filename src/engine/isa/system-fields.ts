/** Register numbers and bit fields of the privileged architecture. */
import type { Field } from './fields.ts';

export const CR = {
  dcr: 0,
  itm: 1,
  iva: 2,
  pta: 8,
  ipsr: 16,
  isr: 17,
  iip: 19,
  ifa: 20,
  itir: 21,
  iipa: 22,
  ifs: 23,
  iim: 24,
  iha: 25,
  lid: 64,
  ivr: 65,
  tpr: 66,
  eoi: 67,
  irr0: 68,
  irr1: 69,
  irr2: 70,
  irr3: 71,
  itv: 72,
  pmv: 73,
  cmcv: 74,
  lrr0: 80,
  lrr1: 81,
} as const;

type Fields = Record<string, Field>;

export const DCR_FIELDS = {
  pp: [0, 1],
  be: [1, 1],
  lc: [2, 1],
  dm: [8, 1],
  dp: [9, 1],
  dk: [10, 1],
  dx: [11, 1],
  dr: [12, 1],
  da: [13, 1],
  dd: [14, 1],
} as const satisfies Fields;

export const PTA_FIELDS = { ve: [0, 1], size: [2, 6], vf: [8, 1], base: [15, 49] } as const satisfies Fields;

export const ISR_FIELDS = {
  code: [0, 16],
  vector: [16, 8],
  x: [32, 1],
  w: [33, 1],
  r: [34, 1],
  na: [35, 1],
  sp: [36, 1],
  rs: [37, 1],
  ir: [38, 1],
  ni: [39, 1],
  so: [40, 1],
  ei: [41, 2],
  ed: [43, 1],
} as const satisfies Fields;

export const ITIR_FIELDS = { ps: [2, 6], key: [8, 24] } as const satisfies Fields;
export const IFS_FIELDS = { ifm: [0, 38], v: [63, 1] } as const satisfies Fields;
export const LID_FIELDS = { eid: [16, 8], id: [24, 8] } as const satisfies Fields;
export const TPR_FIELDS = { mic: [4, 4], mmi: [16, 1] } as const satisfies Fields;
/** Of cr.itv, cr.pmv and cr.cmcv. */
export const VECTOR_FIELDS = { vector: [0, 8], m: [16, 1] } as const satisfies Fields;
export const LRR_FIELDS = { ...VECTOR_FIELDS, dm: [8, 3], ipp: [13, 1], tm: [15, 1] } as const satisfies Fields;

export const RR_FIELDS = { ve: [0, 1], ps: [2, 6], rid: [8, 24] } as const satisfies Fields;
export const PKR_FIELDS = { v: [0, 1], wd: [1, 1], rd: [2, 1], xd: [3, 1], key: [8, 24] } as const satisfies Fields;
/** Of the odd register of each pair; the even one has the address. */
export const IBR_FIELDS = { mask: [0, 56], plm: [56, 4], x: [63, 1] } as const satisfies Fields;
export const DBR_FIELDS = { mask: [0, 56], plm: [56, 4], w: [62, 1], r: [63, 1] } as const satisfies Fields;

/** The word that `itc` and `itr` insert, and that a VHPT holds. */
export const PTE_FIELDS = {
  p: [0, 1],
  ma: [2, 3],
  a: [5, 1],
  d: [6, 1],
  pl: [7, 2],
  ar: [9, 3],
  ppn: [12, 38],
  ed: [52, 1],
} as const satisfies Fields;

export const MEMORY_ATTRIBUTE = { wb: 0, uc: 4, uce: 5, wc: 6, natPage: 7 } as const;

/** A bit for each page size that Itanium 2 has, 4 KiB to 4 GiB. */
export const PAGE_SIZES = 0x1_5555_7000n;
export const TRANSLATION_REGISTERS = 16;
export const TRANSLATION_CACHE_ENTRIES = 1024;

export const REGION_SHIFT = 61n;
export const WITHIN_REGION = (1n << REGION_SHIFT) - 1n;
/** In a physical address, this bit is no part of the place. */
export const UNCACHEABLE = 1n << 63n;
/** The bits of a physical address between the highest that a translation can give and UNCACHEABLE. */
export const UNIMPLEMENTED_PHYSICAL = UNCACHEABLE - (1n << BigInt(PTE_FIELDS.ppn[0] + PTE_FIELDS.ppn[1]));
