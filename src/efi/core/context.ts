/** Saving and restoring registers around code that may clobber them. */
import type { Guest } from '../../engine/guest.ts';

const numbered = (file: string, first: number, last: number): string[] =>
  Array.from({ length: last - first + 1 }, (_, index) => `${file}${first + index}`);

/** Setting a general register clears its NaT bit, so the bit comes after it. */
const general = (first: number, last: number): string[] =>
  numbered('r', first, last).flatMap((name) => [name, `${name}.nat`]);

/** The registers that a callee must preserve. */
export const PRESERVED: readonly string[] = [
  ...general(4, 7),
  ...general(12, 13),
  ...numbered('f', 2, 5),
  ...numbered('f', 16, 31),
  ...numbered('b', 1, 5),
  'pr',
  'ar.unat',
  'ar.lc',
  'ar.fpsr',
];

/** The registers that an interrupt must preserve. The register stack engine preserves the stacked ones. */
export const INTERRUPTED: readonly string[] = [
  'cfm',
  'psr',
  'bytecode',
  'ip',
  ...general(1, 31),
  ...numbered('f', 2, 127),
  ...numbered('b', 0, 7),
  'pr',
  ...['pfs', 'ccv', 'csd', 'ssd', 'unat', 'lc', 'ec', 'fpsr', 'rsc'].map((name) => `ar.${name}`),
];

/** Gives a function that puts the registers back. It sets only those that changed, to keep the trace small. */
export function save(guest: Guest, names: readonly string[]): () => void {
  const values = names.map((name) => guest.register(name));
  return () => {
    for (const [index, name] of names.entries()) {
      if (guest.register(name) !== values[index]) guest.setRegister(name, values[index]);
    }
  };
}
