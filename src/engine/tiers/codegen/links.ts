/**
 * How control passes between regions. Each is a function `(entry, fuel, depth) => (fuel, outcome)`. An outcome is the
 * address of the bundle to go on at, or says at which site a region stopped.
 *
 * A guest's call is a WebAssembly call, and its return a return, which the host's processor predicts. A caller passes on
 * any outcome but its own return address, so nothing depends on calls and returns being paired.
 */
import type { Signature } from '../../wasm/module.ts';
import { I32, I64, OP } from '../../wasm/opcodes.ts';
import { FunctionWriter } from '../../wasm/writer.ts';

export const REGION: Signature = { parameters: [I32, I32, I32], results: [I32, I64] };
export const ENTER: Signature = { parameters: [I64, I32, I32], results: REGION.results };
/** The parameters of a region. `enter` has an address in place of the entry. */
export const [ENTRY, FUEL, DEPTH] = [0, 1, 2];

/** Set in the outcome of a stop. It is clear in every bundle's address and in every mode. */
export const STOPPED = 8;
/** A window's tag lies above the mode. */
const TAG_SHIFT = 14;

/**
 * A tag in the jump cache is an address xor this. The mode's bits are either zero in an address or implied by its slot,
 * so a tag identifies both. No tag is zero.
 */
export const saltOf = (mode: number, tag = 0): number => mode | STOPPED | (tag << TAG_SHIFT);

export const [SITE_UNIT, REGION_UNIT] = [2 ** 4, 2 ** 20];
export const stoppedAt = (region: number, site: number): bigint =>
  BigInt(region * REGION_UNIT + site * SITE_UNIT + STOPPED);
export const regionIn = (outcome: number): number => Math.floor(outcome / REGION_UNIT);
export const siteIn = (outcome: number): number => Math.floor((outcome % REGION_UNIT) / SITE_UNIT);

/** Stands in, as an import, for a region that has gone. */
export const emitGone = (): FunctionWriter => new FunctionWriter(REGION).op(OP.unreachable);

/** A WebAssembly function that calls a JavaScript one. V8 would compile an adapter for each module that did so itself. */
export function emitAdapter(callee: string, signature: Signature): FunctionWriter {
  const out = new FunctionWriter(signature);
  for (const parameter of signature.parameters.keys()) out.get(parameter);
  return out.call(callee, { ...signature, foreign: true });
}
