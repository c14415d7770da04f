/** Ski's names for registers, on top of the architecture's. */

import { AR, CR, FIRST_BANKED, FIRST_STACKED } from '../../engine/architecture.ts';
import { BYTE_CODE_FRAME, BYTE_CODE_REGISTERS } from '../../engine/byte-code.ts';
import {
  CPUID,
  cpuid,
  findRegister,
  PRIVILEGE_LEVEL,
  partsOf,
  REGISTERS,
  type Register,
  SYSTEM_REGISTERS,
} from '../../engine/registers.ts';
import { ReskiError } from '../../errors.ts';

/** Byte code's registers, and the general registers that hold them while it runs. */
export const BYTE_CODE_NAMES = new Map<string, string>([
  ...BYTE_CODE_REGISTERS.map((held, n) => [`R${n}`, `r${held}`] as const),
  ['FLAGS', `r${BYTE_CODE_FRAME.flags}`],
]);

const ALIASES = new Map<string, string>([
  ...Object.entries({ gp: 'r1', sp: 'r12', tp: 'r13', rp: 'b0', bspst: 'ar.bspstore', eflags: 'ar.eflag' }),
  ...Object.entries({ sof: 'cfm.sof', sol: 'cfm.sol', sor: 'cfm.sor' }),
  ...Object.entries({ rrbg: 'cfm.rrb', rrbf: 'cfm.rrbf', rrbp: 'cfm.rrbp' }),
  ...Object.entries(AR).flatMap(([name, number]) =>
    [name, `ar${number}`].map((alias) => [alias, `ar.${name}`] as const),
  ),
]);

const SYSTEM_ALIASES = new Map<string, string>([
  ...Object.entries(CR).flatMap(([name, number]) =>
    [name, `cr${number}`].map((alias) => [alias, `cr.${name}`] as const),
  ),
  ...Array.from({ length: FIRST_STACKED - FIRST_BANKED }, (_, n) => [`bkr${n}`, `banked${FIRST_BANKED + n}`] as const),
]);

const CPUID_REGISTERS = CPUID.map(
  (_, n): Register => ({ name: `cpuid${n}`, group: 'system', bits: 64, cells: [], read: (o) => cpuid(o, n) }),
);

const DECIMAL = /^(lc|ec|so[flr]|rrb[gfp]|pfs\.pec|pfs\.pfm\.so[flr])$/;

/** Ski's registers that reski lacks. Names that could also be hexadecimal numbers or symbols are not listed. */
const UNAVAILABLE: readonly (readonly [RegExp, string])[] = [
  [/^(cr\d+|gpta)$/, 'a reserved control register'],
  [/^pgr\d+(\.nat)?$/, 'a physical stacked register, which has no name in reski'],
  [/^(e?([abcd]x|[sd]i|bp)|esp|iasp|[abcd][lh]|[cdefgs]s|eflags\.\w+)$/, 'an IA-32 register; IA-32 is not supported'],
  [/^ar\d+$/, 'a reserved or ignored application register'],
];

export function registerNamed(name: string): Register | undefined {
  const [head, ...fields] = name.split('.');
  if (findRegister(head)?.group === 'hidden') return undefined;
  return (
    findRegister([ALIASES.get(head) ?? SYSTEM_ALIASES.get(head) ?? head, ...fields].join('.')) ??
    CPUID_REGISTERS.find((each) => each.name === name)
  );
}

export const needsSystem = (register: Register): boolean => SYSTEM_REGISTERS.includes(register.parent ?? register);

/** The register under which the write index lists changes to this one. */
export const indexedAs = (register: Register, system: boolean): Register =>
  system && register.name === 'psr.cpl' ? PRIVILEGE_LEVEL : register;

/** Ski reads and shows sizes and counts in decimal. */
export const radixOfRegister = (name: string): 10 | 16 => (DECIMAL.test(name) ? 10 : 16);

export function rejectUnavailableRegister(name: string): void {
  if (registerNamed(name))
    throw new ReskiError(`${name} is a system register, and this program does not run in system mode`);
  const absent = UNAVAILABLE.find(([pattern]) => pattern.test(name));
  if (absent) throw new ReskiError(`${name} is ${absent[1]}`);
}

export function registerNames(system: boolean): string[] {
  const privileged = SYSTEM_REGISTERS.flatMap(({ name, group }) => (group === 'hidden' ? [] : name));
  const wholes = [
    ...[...REGISTERS, ...CPUID_REGISTERS].map(({ name }) => name),
    ...ALIASES.keys(),
    ...(system ? [...privileged, ...SYSTEM_ALIASES.keys()] : []),
  ];
  return wholes.flatMap((name) => {
    const register = registerNamed(name) as Register;
    const parts = register.parent ? [] : partsOf(register);
    return [name, ...parts.map((part) => name + part.name.slice(register.name.length))];
  });
}
