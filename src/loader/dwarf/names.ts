/** What the names at the top level of some units stand for. */
import type { CType } from '../c-types.ts';
import { AT, FORM, TAG } from './constants.ts';
import type { Entry, Unit } from './entries.ts';
import { rangesOf } from './lists.ts';
import { type Variable, variableOf } from './scopes.ts';
import { lookupName, typeFrom } from './types.ts';

export type Definition =
  | { readonly kind: 'variable'; readonly variable: Variable; readonly file: string; readonly external: boolean }
  | { readonly kind: 'function'; readonly type: CType; readonly start: bigint | undefined }
  | { readonly kind: 'enumerator'; readonly type: CType; readonly value: bigint }
  | { readonly kind: 'type'; readonly type: CType };

const TYPE_TAGS: readonly number[] = [
  TAG.typedef,
  TAG.base_type,
  TAG.structure_type,
  TAG.union_type,
  TAG.enumeration_type,
];

const hasCode = (entry: Entry): boolean => entry.has(AT.low_pc) || entry.has(AT.ranges);

/** An enumerator is indexed by its enumeration's entry. */
function definitionOf(entry: Entry, name: string): Definition {
  if (entry.tag === TAG.variable) {
    const [file = '?', external] = [entry.unit.root.name, entry.inheriting(AT.external).has(AT.external)];
    return { kind: 'variable', variable: variableOf(entry, name), file, external };
  }
  const type = typeFrom(entry);
  if (entry.tag === TAG.subprogram) return { kind: 'function', type, start: rangesOf(entry).at(0)?.start };
  const isEnumeration = entry.tag === TAG.enumeration_type && type.kind === 'integer';
  const enumerator = isEnumeration ? type.enumerators?.find((each) => each.name === name) : undefined;
  return enumerator ? { kind: 'enumerator', type, value: enumerator.value } : { kind: 'type', type };
}

export class NameIndex {
  /** Offsets of entries. Every unit repeats the types of its headers, so only a type's first is kept. */
  private readonly offsets = new Map<string, number[]>();
  private readonly definitions = new Map<string, readonly Definition[]>();
  /** The types met so far, by the place of their name among the strings, to save decoding it again. */
  private readonly seen = new Set<number>();
  private unit: Unit | undefined;

  add(entries: Iterable<Entry>): this {
    for (const entry of entries) {
      this.unit = entry.unit;
      if (entry.has(AT.declaration)) continue;
      if (entry.tag === TAG.variable || (entry.tag === TAG.subprogram && hasCode(entry))) this.put(entry.name, entry);
      else if (TYPE_TAGS.includes(entry.tag)) this.addType(entry);
    }
    return this;
  }

  names(): Iterable<string> {
    return this.offsets.keys();
  }

  /** Throws a ReskiError if a definition is damaged. */
  lookup(name: string): readonly Definition[] {
    const { unit, definitions } = this;
    const offsets = this.offsets.get(name);
    if (!unit || !offsets) return [];
    const found = definitions.get(name) ?? offsets.map((offset) => definitionOf(unit.entryAt(offset), name));
    definitions.set(name, found);
    return found;
  }

  private addType(entry: Entry): void {
    const isEnumeration = entry.tag === TAG.enumeration_type;
    const [named] = entry.has(AT.name) ? [entry] : isEnumeration ? entry.children() : [];
    if (!named) return;
    const key = named.form(AT.name) === FORM.strp ? (named.number(AT.name) as number) * 0x100 + named.tag : undefined;
    if (key !== undefined && this.seen.has(key)) return;
    if (key !== undefined) this.seen.add(key);
    const names = [lookupName(entry), ...(isEnumeration ? Array.from(entry.children(), ({ name }) => name) : [])];
    for (const name of names) if (name && !this.offsets.has(name)) this.put(name, entry);
  }

  private put(name: string | undefined, { offset }: Entry): void {
    if (name && !this.offsets.get(name)?.push(offset)) this.offsets.set(name, [offset]);
  }
}
