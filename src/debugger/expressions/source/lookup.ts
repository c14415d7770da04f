/** What a name means in a frame. */
import { basename } from 'node:path';
import { specifiedTypes } from '../../../efi/specified-types.ts';
import { ReskiError } from '../../../errors.ts';
import {
  arrayOf,
  CHAR,
  type CType,
  DOUBLE,
  integerType,
  LONG,
  pointerTo,
  UNKNOWN_FUNCTION,
  VOID,
} from '../../../loader/c-types.ts';
import { type DebugInfo, isFile } from '../../../loader/dwarf/debug-info.ts';
import type { Definition } from '../../../loader/dwarf/names.ts';
import type { ImageSymbol } from '../../../loader/symbols.ts';
import { needsSystem, registerNamed } from '../names.ts';
import { quoted, suggestion } from '../suggestions.ts';
import type { Frame } from './frame.ts';
import { bytesInRegister } from './pieces.ts';
import { constant, inBytes, inMemory, type Value, valueIn } from './values.ts';

/** Values that the caller has names for, such as the arguments of a system call. */
export type ExtraNames = Readonly<Record<string, bigint | string>>;

export class UnknownName extends ReskiError {}

type Found = readonly [definition: Definition, debug: DebugInfo];

const INTEGER_NAMES: Record<number, string> = { 1: 'char', 2: 'short', 4: 'int', 8: 'long' };
const FLOAT_SIZES: Record<string, number> = { float: 4, double: 8, 'long double': 16 };
const POINTER_REGISTER = /^(ip|r1|r12|r13|b\d|ar\.bsp(store)?)$/;

function builtInType(name: string): CType | undefined {
  if (name === 'void') return VOID;
  if (Object.hasOwn(FLOAT_SIZES, name)) return { kind: 'float', name, size: FLOAT_SIZES[name] };
  const [, unsigned, bits] = /^(u?)int(8|16|32|64)_t$/.exec(name) ?? [];
  if (bits) return integerType(name, Number(bits) / 8, !unsigned);
  const words = name.split(' ');
  if (!words.every((word) => /^(char|short|int|long|signed|unsigned)$/.test(word))) return undefined;
  const size = [1, 2, 8].find((each) => words.includes(INTEGER_NAMES[each])) ?? 4;
  return integerType(name, size, !words.includes('unsigned'), size === 1 ? 'character' : undefined);
}

/** With no debug information, a symbol's size is all that is known of its type. */
function typeOfSymbol({ kind, size }: Pick<ImageSymbol, 'kind' | 'size'>): CType {
  if (kind === 'code') return UNKNOWN_FUNCTION;
  const name = INTEGER_NAMES[Number(size || 8n)];
  return name ? (builtInType(name) as CType) : arrayOf(builtInType('unsigned char') as CType, Number(size));
}

export function stringValue(text: string): Value {
  const bytes = Buffer.from(`${text}\0`);
  return valueIn(
    arrayOf(CHAR, bytes.length),
    inBytes(() => bytes),
  );
}

export class Lookup {
  /** `frames` are looked in for local variables, in order. `stack` gives all the frames, innermost first. */
  constructor(
    readonly frames: readonly Frame[],
    private readonly stack: () => readonly Frame[],
    private readonly extra: ExtraNames = {},
  ) {}

  get frame(): Frame {
    return this.frames[0];
  }

  isLocal(name: string): boolean {
    return this.frames.some(({ variables }) => variables.some((each) => each.name === name));
  }

  /** A variable of the frame or of its source file hides a register, and a register hides one of another file. */
  value(name: string, within?: string): Value {
    const value =
      within === undefined
        ? (this.given(name) ??
          this.local(name, this.frames) ??
          this.defined(name, this.nearby(name)) ??
          this.register(name) ??
          this.defined(name, this.anywhere(name)) ??
          this.symbol(name))
        : this.qualified(name, within);
    return value ?? this.unknown(name, within);
  }

  /** `near` leaves out the other source files, whose names take a while to read. */
  findType(name: string, near = false): CType | undefined {
    const typeIn = (found: readonly Found[]): CType | undefined =>
      found.find(([{ kind }]) => kind === 'type')?.map((each) => ('type' in each ? each.type : undefined))[0];
    const known = builtInType(name) ?? typeIn(this.nearby(name));
    return known ?? (near ? undefined : typeIn(this.anywhere(name))) ?? specifiedTypes().get(name);
  }

  type(name: string): CType {
    const type = this.findType(name) ?? this.findType(`struct ${name}`);
    if (type) return type;
    const names = [
      ...this.frame.symbols.debugInfos().flatMap((debug) => [...debug.globals().names()]),
      ...specifiedTypes().keys(),
    ];
    throw new UnknownName(`there is no type ${quoted(name)}${suggestion(name, names)}`);
  }

  /** The definition of a structure that its own source file only declares. */
  complete(type: CType): CType {
    const defined = type.kind === 'struct' && type.declared ? this.findType(type.declared) : undefined;
    return defined ? { ...defined, name: type.name } : type;
  }

  private given(name: string): Value | undefined {
    if (!Object.hasOwn(this.extra, name)) return undefined;
    const value = this.extra[name];
    return typeof value === 'string' ? stringValue(value) : constant(LONG, value);
  }

  private local(name: string, frames: readonly Frame[]): Value | undefined {
    for (const frame of frames) {
      const variable = frame.scopes.flatMap((scope) => scope.variables()).find((each) => each.name === name);
      if (variable) return frame.local(variable);
    }
    return undefined;
  }

  /** In the frame's blocks and its source file. */
  private nearby(name: string): Found[] {
    const { debug, scope } = this.frame.place;
    if (!debug || !scope) return [];
    for (const holder of [...this.frame.scopes, scope.entry.unit]) {
      const found = debug.namesIn(holder).lookup(name);
      if (found.length > 0) return found.map((definition) => [definition, debug]);
    }
    return [];
  }

  /** In the first image that has it, starting with the frame's. */
  private anywhere(name: string, accepts: (definition: Definition) => boolean = () => true): Found[] {
    const { place, symbols } = this.frame;
    for (const debug of new Set([...(place.debug ? [place.debug] : []), ...symbols.debugInfos()])) {
      const found = debug.globals().lookup(name).filter(accepts);
      if (found.length > 0) return found.map((definition) => [definition, debug]);
    }
    return [];
  }

  private defined(name: string, found: readonly Found[]): Value | undefined {
    const { frame } = this;
    const variables = found.flatMap(([each, debug]) => (each.kind === 'variable' ? { ...each, debug } : []));
    const [variable, ...others] = variables.some(({ external }) => external)
      ? variables.filter(({ external }) => external).slice(0, 1)
      : variables;
    if (others.length > 0) {
      const choices = variables.slice(0, 8).map(({ file }) => `'${basename(file)}'::${name}`);
      throw new ReskiError(
        `${variables.length} source files have a variable ${quoted(name)}; say which: ${choices.join(', ')}`,
      );
    }
    if (variable) return frame.global(variable.variable, variable.debug);
    for (const [each, debug] of found) {
      if (each.kind === 'enumerator') return constant(each.type, each.value);
      if (each.kind === 'function' && each.start !== undefined)
        return valueIn(each.type, inMemory(frame.view, debug.ipOf(each.start)));
    }
    return undefined;
  }

  /** `'file.c'::name`, or `function::name` for a variable of an open call or a static one. */
  private qualified(name: string, within: string): Value | undefined {
    const inFile = (each: Definition): boolean => each.kind === 'variable' && isFile(each.file, within);
    const calls = this.stack().filter(({ place }) => place.scope?.function.name === within);
    const found = this.local(name, calls.slice(0, 1)) ?? this.defined(name, this.anywhere(name, inFile));
    const { symbols } = this.frame;
    const start = found || calls.length > 0 ? undefined : symbols.lookup(within)?.address;
    const debug = start === undefined ? undefined : symbols.debugAt(start);
    const variable = debug
      ?.scopeAt(start as bigint)
      ?.outermost.variables()
      .find((each) => each.name === name);
    if (!debug || !variable) return found;
    if (!variable.locator().isStatic)
      throw new ReskiError(`no call of ${within} is open, so it has no ${quoted(name)}`);
    return this.frame.global(variable, debug);
  }

  private register(written: string): Value | undefined {
    const { view, symbols, registers } = this.frame;
    const bare = written.replace(/^\$/, '');
    const register = registerNamed(bare === 'pc' ? 'ip' : bare);
    if (!register || (needsSystem(register) && (!view.machine.system || symbols.lookup(written)))) return undefined;
    const { name, group, parent } = register;
    const type = group === 'floating' && !parent ? DOUBLE : POINTER_REGISTER.test(name) ? pointerTo(VOID) : LONG;
    const storage = inBytes(() => bytesInRegister(name, registers().get(name), type, type.size));
    return valueIn(type, { ...storage, register: { name, asOf: registers().moment } });
  }

  private symbol(name: string): Value | undefined {
    const { view, symbols } = this.frame;
    if (name === 'NULL') return constant(pointerTo(VOID), 0n);
    const symbol = symbols.lookup(name);
    if (symbol) return valueIn(typeOfSymbol(symbol), inMemory(view, symbol.address));
    for (const debug of symbols.debugInfos()) {
      const { offset, size = 0n } = debug.threadBlock()?.symbol(name) ?? {};
      if (offset !== undefined)
        return valueIn(typeOfSymbol({ kind: 'data', size }), inMemory(view, this.frame.threadAddress(debug, offset)));
    }
    return undefined;
  }

  private unknown(name: string, within: string | undefined): never {
    const { place, symbols, variables } = this.frame;
    const where = within ?? place.scope?.function.name;
    const hint = suggestion(
      name,
      [...variables, ...symbols.symbols()].map((each) => each.name).concat(Object.keys(this.extra)),
    );
    const why = where === undefined ? `; ${lackOfDebugInfo(this.frame)}` : '';
    throw new UnknownName(`there is no variable ${quoted(name)}${where ? ` in ${where}` : ''}${hint || why}`);
  }
}

/** Why a frame has no variables. */
export function lackOfDebugInfo({ place: { debug, ip }, symbols }: Frame): string {
  const [problem] = debug?.problems ?? [];
  const name = symbols.at(ip)?.symbol.name ?? symbols.describe(ip);
  return problem ? `the debug information for ${name} cannot be read: ${problem}` : `${name} has no debug information`;
}
