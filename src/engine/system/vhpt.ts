/** Where the virtual hash page table keeps an address's entry. The long format's hash and tag are Itanium's. */
import { fieldOf, maskOf } from '../isa/fields.ts';
import { PTA_FIELDS, RR_FIELDS, WITHIN_REGION } from '../isa/system-fields.ts';

export const SMALLEST_TABLE = 15n;
const [SHORT_ENTRY, LONG_ENTRY] = [8n, 32n];
const TAG_RID_SHIFT = 39n;

const pageOf = (rr: bigint, address: bigint): bigint => (address & WITHIN_REGION) >> fieldOf(rr, RR_FIELDS.ps);

export function hashAddress(pta: bigint, rr: bigint, address: bigint): bigint {
  const size = fieldOf(pta, PTA_FIELDS.size);
  const within = (1n << (size < SMALLEST_TABLE ? SMALLEST_TABLE : size)) - 1n;
  const base = pta & maskOf(PTA_FIELDS.base) & ~within;
  const page = pageOf(rr, address);
  if (fieldOf(pta, PTA_FIELDS.vf)) return base | (((page ^ fieldOf(rr, RR_FIELDS.rid)) * LONG_ENTRY) & within);
  return (address & ~WITHIN_REGION) | ((base | ((page * SHORT_ENTRY) & within)) & WITHIN_REGION);
}

export const hashTag = (rr: bigint, address: bigint): bigint =>
  pageOf(rr, address) ^ (fieldOf(rr, RR_FIELDS.rid) << TAG_RID_SHIFT);
