/** The kinds of reference to memory, which decide what is checked and what cr.isr says. */
import type { Access } from './fault.ts';
import type { Form } from './instruction.ts';
import { has } from './instruction.ts';

/** The instructions that translate an address and access nothing, by their ISR.code. */
export const NON_ACCESS = { tpa: 0, fc: 1, probe: 2, tak: 3, lfetch: 4, probeFault: 5 } as const;

export interface Reference {
  readonly read?: boolean;
  readonly write?: boolean;
  readonly execute?: boolean;
  readonly speculative?: boolean;
  readonly advanced?: boolean;
  /** Made by the register stack engine. */
  readonly stack?: boolean;
  readonly nonAccess?: number;
}

export const PLAIN: Record<Access, Reference> = {
  read: { read: true },
  write: { write: true },
  execute: { execute: true },
};
export const STACK = { read: { read: true, stack: true }, write: { write: true, stack: true } } as const;

export const accessOf = ({ write, execute }: Reference): Access => (execute ? 'execute' : write ? 'write' : 'read');

function classify(form: Form): Reference {
  const { name, completers } = form;
  if (/^(xchg|cmpxchg|cmp8xchg|fetchadd)/.test(name)) return { read: true, write: true };
  if (name.startsWith('st')) return PLAIN.write;
  if (name.startsWith('ld')) {
    return { read: true, speculative: has(form, 's') || has(form, 'sa'), advanced: has(form, 'a') };
  }
  if (name === 'probe') {
    const nonAccess = has(form, 'fault') ? NON_ACCESS.probeFault : NON_ACCESS.probe;
    return { read: completers[0].includes('r'), write: completers[0].includes('w'), nonAccess };
  }
  if (name === 'fc' || name === 'lfetch') return { read: true, nonAccess: NON_ACCESS[name] };
  return name === 'tpa' || name === 'tak' ? { nonAccess: NON_ACCESS[name] } : {};
}

const KNOWN = new WeakMap<Form, Reference>();

/** What an instruction's own reference is. Empty if it makes none. */
export function referenceOf(form: Form): Reference {
  const reference = KNOWN.get(form) ?? classify(form);
  KNOWN.set(form, reference);
  return reference;
}
