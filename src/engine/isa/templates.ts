import type { Unit } from './instruction.ts';

export interface Template {
  /** The units, with `;` after each stop: `MI;I`, `MLX;`. */
  readonly name: string;
  /** One for each instruction. */
  readonly units: readonly Unit[];
  readonly stops: readonly boolean[];
}

const EVEN_TEMPLATES = 'MII MI;I MLX - MMI M;MI MFI MMF MIB MBB - BBB MMB - MFB -';

function template(name: string): Template {
  const slots = name.match(/[MIFBX];?/g) ?? [];
  return { name, units: slots.map((slot) => slot[0] as Unit), stops: slots.map((slot) => slot.endsWith(';')) };
}

/** By number; undefined where reserved. An odd template is the one before it with a stop at the end. */
export const TEMPLATES: readonly (Template | undefined)[] = EVEN_TEMPLATES.split(' ').flatMap((name) =>
  name === '-' ? [undefined, undefined] : [template(name), template(`${name};`)],
);

export const TEMPLATE_BITS = 5;
