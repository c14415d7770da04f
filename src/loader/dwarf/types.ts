/** C's types from their entries. What a pointer or a structure refers to is read only when it is needed. */
import { once } from '../../lazy.ts';
import {
  arrayOf,
  type CType,
  type IntegerType,
  integerType,
  MAX_TYPE_DEPTH,
  type Member,
  POINTER_BYTES,
  typeName,
  VOID,
} from '../c-types.ts';
import { AT, ATE, FORM, OP, TAG } from './constants.ts';
import { Cursor, damagedDwarf } from './cursor.ts';
import type { Entry } from './entries.ts';
import { isLocalReference } from './forms.ts';
import { locatorOf, locatorOfValue } from './locations.ts';

const KEYWORDS: Record<number, string> = {
  [TAG.structure_type]: 'struct',
  [TAG.class_type]: 'struct',
  [TAG.union_type]: 'union',
  [TAG.enumeration_type]: 'enum',
};
const QUALIFIERS: Record<number, string> = {
  [TAG.const_type]: 'const',
  [TAG.volatile_type]: 'volatile',
  [TAG.restrict_type]: 'restrict',
  [TAG.atomic_type]: '_Atomic',
};
const WIDE_CHARACTER = /^(wchar_t|char(16|32)_t|CHAR16)$/;
const MAX_SCALAR_BYTES = 32;

/** The name under which a type, a variable or a function is looked up: `job`, or `struct job`. */
export function lookupName(entry: Entry): string | undefined {
  const [name, keyword] = [entry.name, KEYWORDS[entry.tag]];
  return name && keyword ? `${keyword} ${name}` : name;
}

const childrenTagged = (entry: Entry, ...tags: number[]): Entry[] =>
  [...entry.children()].filter(({ tag }) => tags.includes(tag));

function scalarSize(entry: Entry): number {
  const size = entry.number(AT.byte_size) ?? 0;
  if (size < 1 || size > MAX_SCALAR_BYTES) throw damagedDwarf(`a number has ${size} bytes`);
  return size;
}

function baseType(entry: Entry): CType {
  const [name, size, encoding] = [entry.name ?? '?', scalarSize(entry), entry.number(AT.encoding)];
  if (encoding === ATE.float) return { kind: 'float', name, size };
  if (encoding === ATE.complex_float) {
    const type: CType = { kind: 'float', name: name.replace(/complex /, ''), size: size >> 1 };
    const members = ['real', 'imag'].map((part, n) => ({ name: part, type, offset: n * type.size }));
    return { kind: 'struct', name, size, members: () => members };
  }
  const isCharacter = encoding === ATE.signed_char || encoding === ATE.unsigned_char || encoding === ATE.UTF;
  const style = isCharacter ? 'character' : encoding === ATE.boolean ? 'boolean' : undefined;
  return integerType(name, size, encoding === ATE.signed || encoding === ATE.signed_char, style);
}

function enumerationType(entry: Entry): IntegerType {
  const enumerators = childrenTagged(entry, TAG.enumerator).map((each) => ({
    name: each.name ?? '?',
    value: each.constant(AT.const_value) ?? 0n,
  }));
  const size = entry.has(AT.byte_size) ? scalarSize(entry) : 4;
  const signed = enumerators.some(({ value }) => value < 0n);
  return { ...integerType(lookupName(entry) ?? 'enum {...}', size, signed), enumerators };
}

/** Version 2 writes the offset as an expression that adds it. */
function memberOffset(entry: Entry): number {
  const block = entry.block(AT.data_member_location);
  if (block && block[0] !== OP.plus_uconst) throw damagedDwarf('a member has a computed offset');
  return block ? new Cursor(block, 1).uleb() : (entry.number(AT.data_member_location) ?? 0);
}

function member(entry: Entry): Member {
  const [name, type, offset, length] = [entry.name, typeOf(entry), memberOffset(entry), entry.number(AT.bit_size)];
  if (length === undefined) return { name, type, offset };
  if (length < 1 || length > 8 * MAX_SCALAR_BYTES) throw damagedDwarf(`a bit field has ${length} bits`);
  // Before version 4, the position counts from the most significant bit of a storage unit.
  const fromTop = entry.number(AT.bit_offset);
  const within = fromTop === undefined ? 0 : 8 * (entry.number(AT.byte_size) ?? type.size) - fromTop - length;
  const first = entry.number(AT.data_bit_offset) ?? 8 * offset + within;
  return { name, type, offset: Math.floor(first / 8), bits: { position: first & 7, length } };
}

function withDimension(element: CType, subrange: Entry): CType {
  const bound = subrange.has(AT.count) ? AT.count : AT.upper_bound;
  const [form, expression] = [subrange.form(bound), subrange.block(bound)];
  if (form === undefined) return arrayOf(element);
  if (expression) return { ...arrayOf(element), lastIndex: locatorOfValue(subrange.unit, expression) };
  if (form === FORM.ref_addr || isLocalReference(form))
    return { ...arrayOf(element), lastIndex: locatorOf(subrange.reference(bound) as Entry) };
  const length = Number(BigInt.asIntN(64, subrange.constant(bound) ?? 0n)) + (bound === AT.count ? 0 : 1);
  return arrayOf(element, Math.max(0, length));
}

function parameterList(entry: Entry, depth: number): string {
  const names = childrenTagged(entry, TAG.formal_parameter, TAG.unspecified_parameters).map((each) =>
    each.tag === TAG.formal_parameter ? typeName(typeOf(each, depth)) : '...',
  );
  return entry.inheriting(AT.prototyped).has(AT.prototyped) ? names.join(', ') || 'void' : '';
}

/** The type that an entry describes. That of a function is a function type. */
export function typeFrom(entry: Entry, depth = 0): CType {
  if (depth > MAX_TYPE_DEPTH) throw damagedDwarf('a type contains itself');
  const inner = (): CType => typeOf(entry, depth + 1);
  switch (entry.tag) {
    case TAG.base_type:
      return baseType(entry);
    case TAG.enumeration_type:
      return enumerationType(entry);
    case TAG.pointer_type:
    case TAG.reference_type:
      return { kind: 'pointer', size: POINTER_BYTES, target: once(inner) };
    case TAG.array_type:
      return childrenTagged(entry, TAG.subrange_type).slice(0, MAX_TYPE_DEPTH).reduceRight(withDimension, inner());
    case TAG.subprogram:
    case TAG.subroutine_type:
      return { kind: 'function', size: 1, result: once(inner), parameters: () => parameterList(entry, depth + 1) };
    case TAG.typedef: {
      const [type, name = '?'] = [inner(), entry.name];
      const wide = type.kind === 'integer' && WIDE_CHARACTER.test(name);
      return wide ? { ...type, name, style: 'character' } : { ...type, name };
    }
    case TAG.structure_type:
    case TAG.class_type:
    case TAG.union_type:
      return {
        kind: 'struct',
        name: lookupName(entry) ?? `${KEYWORDS[entry.tag]} {...}`,
        size: Math.max(0, entry.number(AT.byte_size) ?? 0),
        declared: entry.has(AT.declaration) ? lookupName(entry) : undefined,
        members: once(() => childrenTagged(entry, TAG.member).map(member)),
      };
    case TAG.unspecified_type:
      return VOID;
    default: {
      const qualifier = QUALIFIERS[entry.tag];
      if (!qualifier) throw damagedDwarf(`a type has the tag ${entry.tag}`);
      const type = inner();
      return type.name === undefined ? type : { ...type, name: `${qualifier} ${type.name}` };
    }
  }
}

/** The type of a variable or a member, or the one that another type is made from. */
export function typeOf(entry: Entry, depth = 0): CType {
  const type = entry.inheriting(AT.type).reference(AT.type);
  return type ? typeFrom(type, depth) : VOID;
}
