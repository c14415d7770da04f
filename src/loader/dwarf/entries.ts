/** The units of `.debug_info` and their entries. An entry is only an offset until one of its attributes is asked for. */
import { ReskiError } from '../../errors.ts';
import { nameAt } from '../object-file.ts';
import { AT, FORM } from './constants.ts';
import { Cursor, damagedDwarf } from './cursor.ts';
import {
  type Encoding,
  isAddressIndex,
  isBlock,
  isLocalReference,
  isStringIndex,
  readBlock,
  readNumber,
  sizeOfForm,
  skipForm,
} from './forms.ts';
import type { DebugSections } from './sections.ts';

/** How many links from a concrete entry to an abstract one are followed. Sound files need three. */
const MAX_ORIGINS = 8;
const UT = { compile: 1, partial: 3, skeleton: 4 } as const;
const DWO_ID_BYTES = 8;

interface Specification {
  readonly attribute: number;
  readonly form: number;
  readonly size: number | undefined;
  readonly implicit?: bigint;
}

interface Abbreviation {
  readonly tag: number;
  readonly hasChildren: boolean;
  readonly specifications: readonly Specification[];
}

function readAbbreviation(cursor: Cursor, encoding: Encoding): Abbreviation {
  const [tag, hasChildren, specifications] = [cursor.uleb(), cursor.byte() !== 0, [] as Specification[]];
  for (;;) {
    const [attribute, form] = [cursor.uleb(), cursor.uleb()];
    if (attribute === 0) return { tag, hasChildren, specifications };
    const implicit = form === FORM.implicit_const ? cursor.bigSleb() : undefined;
    specifications.push({ attribute, form, size: sizeOfForm(form, encoding), implicit });
  }
}

/** Like `readAbbreviation`, with nothing allocated: a kernel has half a million. */
function skipAbbreviation(cursor: Cursor): void {
  cursor.uleb();
  cursor.byte();
  for (let attribute = 1; attribute !== 0; ) {
    attribute = cursor.uleb();
    if (cursor.uleb() === FORM.implicit_const) cursor.uleb();
  }
}

export class Unit implements Encoding {
  readonly version: number;
  readonly addressSize: number;
  readonly root: Entry;
  /** The section, up to the end of this unit. */
  readonly bytes: Uint8Array;
  private readonly abbreviationOffset: number;
  private readonly abbreviations = new Map<number, Abbreviation>();

  constructor(
    readonly sections: DebugSections,
    private readonly others: readonly Unit[],
    readonly offset: number,
    body: Cursor,
    readonly offsetSize: number,
  ) {
    this.bytes = sections.get('info').subarray(0, body.at + body.remaining);
    this.version = body.unsigned(2);
    if (this.version < 2 || this.version > 5) throw new ReskiError(`DWARF version ${this.version} is not supported`);
    const type = this.version < 5 ? UT.compile : body.byte();
    if (this.version < 5) [this.abbreviationOffset, this.addressSize] = [body.unsigned(offsetSize), body.byte()];
    else [this.addressSize, this.abbreviationOffset] = [body.byte(), body.unsigned(offsetSize)];
    if (type === UT.skeleton) body.skip(DWO_ID_BYTES);
    else if (type !== UT.compile && type !== UT.partial) throw new ReskiError('type units are not supported');
    if (this.addressSize !== 4 && this.addressSize !== 8) throw damagedDwarf(`addresses of ${this.addressSize} bytes`);
    this.root = this.entryAt(body.at);
  }

  /** `offset` counts from the start of the section, and may be in another unit. */
  entryAt(offset: number): Entry {
    const holds = (unit: Unit): boolean => unit.offset < offset && offset < unit.bytes.length;
    const unit = holds(this) ? this : this.others.find(holds);
    const entry = unit?.read(new Cursor(unit.bytes, offset));
    if (!entry) throw damagedDwarf(`there is no entry at offset ${offset}`);
    return entry;
  }

  /** Undefined at the end of a list of children. Leaves the cursor at the entry's attributes. */
  read(cursor: Cursor): Entry | undefined {
    const offset = cursor.at;
    const code = cursor.uleb();
    return code === 0 ? undefined : new Entry(this, offset, this.abbreviation(code), cursor.at);
  }

  addressAt(index: number): bigint {
    const base = this.root.number(AT.addr_base) ?? 0;
    return new Cursor(this.sections.get('addr'), base + index * this.addressSize).big(this.addressSize);
  }

  /** An element of the table of offsets that an attribute of the root points to. */
  offsetAt(section: Uint8Array, base: number, index: number): number {
    return new Cursor(section, (this.root.number(base) ?? 0) + index * this.offsetSize).unsigned(this.offsetSize);
  }

  /** Frees memory after a pass over the whole unit. */
  forgetAbbreviations(): void {
    this.abbreviations.clear();
  }

  /** For the root, which is all that most units are asked for, only its own is read. */
  private abbreviation(code: number): Abbreviation {
    const { abbreviations } = this;
    const known = abbreviations.get(code);
    if (known) return known;
    const cursor = new Cursor(this.sections.get('abbrev'), this.abbreviationOffset);
    for (let next = cursor.uleb(); next !== 0; next = cursor.uleb()) {
      if (this.root) abbreviations.set(next, readAbbreviation(cursor, this));
      else if (next === code) return readAbbreviation(cursor, this);
      else skipAbbreviation(cursor);
    }
    const found = abbreviations.get(code);
    if (!found) throw damagedDwarf(`there is no abbreviation ${code}`);
    return found;
  }
}

/** An attribute's value, not yet decoded. */
interface Attribute {
  readonly form: number;
  readonly cursor: Cursor;
  readonly implicit?: bigint;
}

const unsupportedForm = (form: number): ReskiError =>
  form === FORM.ref_sig8
    ? new ReskiError('type units are not supported')
    : form === FORM.GNU_ref_alt || form === FORM.GNU_strp_alt
      ? new ReskiError('debug information shared by dwz is not supported')
      : damagedDwarf(`an attribute has the form ${form}`);

/** A debugging information entry. Each accessor gives undefined for an attribute that it does not have. */
export class Entry {
  constructor(
    readonly unit: Unit,
    readonly offset: number,
    private readonly abbreviation: Abbreviation,
    private readonly attributesOffset: number,
  ) {}

  get tag(): number {
    return this.abbreviation.tag;
  }

  get name(): string | undefined {
    return this.inheriting(AT.name).string(AT.name);
  }

  has(attribute: number): boolean {
    return this.abbreviation.specifications.some((each) => each.attribute === attribute);
  }

  /** This entry if it has the attribute, and otherwise the abstract one or the declaration that does, if any. */
  inheriting(attribute: number): Entry {
    let entry: Entry = this;
    for (let n = 0; n < MAX_ORIGINS && !entry.has(attribute); n++) {
      const origin = entry.reference(AT.abstract_origin) ?? entry.reference(AT.specification);
      if (!origin) break;
      entry = origin;
    }
    return entry;
  }

  form(attribute: number): number | undefined {
    return this.find(attribute)?.form;
  }

  number(attribute: number): number | undefined {
    const found = this.find(attribute);
    if (found?.implicit !== undefined) return Number(found.implicit);
    return found && readNumber(found.cursor, found.form, this.unit);
  }

  /** Negative only in a signed form. */
  constant(attribute: number): bigint | undefined {
    const found = this.find(attribute);
    if (!found || found.implicit !== undefined) return found?.implicit;
    const { form, cursor } = found;
    if (form === FORM.sdata) return cursor.bigSleb();
    const size = sizeOfForm(form, this.unit);
    return size === undefined ? cursor.bigUleb() : cursor.big(size);
  }

  /** Undefined also if the value is a constant. */
  address(attribute: number): bigint | undefined {
    const { form = 0, cursor } = this.find(attribute) ?? {};
    if (cursor && isAddressIndex(form)) return this.unit.addressAt(readNumber(cursor, form, this.unit));
    return form === FORM.addr ? cursor?.big(this.unit.addressSize) : undefined;
  }

  /** Undefined also if the value is not a block. */
  block(attribute: number): Uint8Array | undefined {
    const found = this.find(attribute);
    return found && isBlock(found.form) ? readBlock(found.cursor, found.form) : undefined;
  }

  string(attribute: number): string | undefined {
    const found = this.find(attribute);
    if (!found) return undefined;
    const [{ form, cursor }, { unit }] = [found, this];
    if (form === FORM.string) return cursor.string();
    const [{ sections }, number] = [unit, readNumber(cursor, form, unit)];
    if (form === FORM.strp || form === FORM.line_strp)
      return nameAt(sections.get(form === FORM.strp ? 'str' : 'line_str'), number);
    if (!isStringIndex(form)) throw unsupportedForm(form);
    return nameAt(sections.get('str'), unit.offsetAt(sections.get('str_offsets'), AT.str_offsets_base, number));
  }

  reference(attribute: number): Entry | undefined {
    const found = this.find(attribute);
    return found && this.unit.entryAt(this.target(found));
  }

  *children(): Generator<Entry> {
    if (!this.abbreviation.hasChildren) return;
    const cursor = new Cursor(this.unit.bytes, this.attributesOffset);
    this.skipAttributes(cursor);
    for (let child = this.next(cursor); child; child = this.next(cursor)) {
      yield child;
      child.skipDescendants(cursor);
    }
  }

  private next(cursor: Cursor): Entry | undefined {
    return cursor.remaining > 0 ? this.unit.read(cursor) : undefined;
  }

  /** Moves from this entry's attributes to its next sibling. */
  private skipDescendants(cursor: Cursor): void {
    const sibling = this.abbreviation.hasChildren ? this.find(AT.sibling) : undefined;
    const target = sibling ? this.target(sibling) : 0;
    if (target > cursor.at) {
      cursor.at = target;
      return;
    }
    this.skipAttributes(cursor);
    for (let depth = Number(this.abbreviation.hasChildren); depth > 0; ) {
      const entry = this.next(cursor);
      entry?.skipAttributes(cursor);
      depth += entry ? Number(entry.abbreviation.hasChildren) : -1;
    }
  }

  private skipAttributes(cursor: Cursor): void {
    for (const { form, size } of this.abbreviation.specifications) {
      if (size === undefined) skipForm(cursor, form, this.unit);
      else cursor.at += size;
    }
  }

  private target({ form, cursor }: Attribute): number {
    if (form !== FORM.ref_addr && !isLocalReference(form)) throw unsupportedForm(form);
    return readNumber(cursor, form, this.unit) + (form === FORM.ref_addr ? 0 : this.unit.offset);
  }

  private find(wanted: number): Attribute | undefined {
    if (!this.has(wanted)) return undefined;
    const cursor = new Cursor(this.unit.bytes, this.attributesOffset);
    for (const { attribute, form, size, implicit } of this.abbreviation.specifications) {
      if (attribute === wanted) return { form: form === FORM.indirect ? cursor.uleb() : form, cursor, implicit };
      if (size === undefined) skipForm(cursor, form, this.unit);
      else cursor.at += size;
    }
    return undefined;
  }
}

/** Reads only each unit's header. One that cannot be read is noted among the problems, and left out. */
export function readUnits(sections: DebugSections): Unit[] {
  const units: Unit[] = [];
  const cursor = new Cursor(sections.get('info'));
  sections.noting(() => {
    while (cursor.remaining > 0) {
      const offset = cursor.at;
      const { body, offsetSize } = cursor.unit();
      sections.noting(() => {
        const unit = new Unit(sections, units, offset, body, offsetSize);
        units.push(unit);
        if (unit.root.has(AT.dwo_name) || unit.root.has(AT.GNU_dwo_name))
          throw new ReskiError('split DWARF (.dwo files) is not supported');
      });
    }
  });
  return units;
}
