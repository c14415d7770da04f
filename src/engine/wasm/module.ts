/** The binary format of a WebAssembly module with one function, which imports a shared memory and what it calls. */
import { OP, V128, type ValueType } from './opcodes.ts';

export const MAX_WASM_PAGES = 65536;
/** A module's types are its function's, that of what it calls through a table, and those of its imports. */
export const TABLE_TYPE = 1;

export interface Signature {
  readonly parameters: readonly ValueType[];
  readonly results: readonly ValueType[];
  /**
   * Whether JavaScript is at one end of the call. Any other function gets a last parameter that JavaScript cannot pass,
   * a vector. Without it, V8 compiles an adapter for each import of each module, in case the import is JavaScript.
   */
  readonly foreign?: boolean;
}

/** A module as plain data. `imports` names the functions and the table that it needs. */
export interface ModuleImage {
  readonly bytes: Uint8Array;
  readonly imports: readonly string[];
}

export interface FunctionParts {
  /** What profilers call it. */
  readonly title: string | undefined;
  readonly signature: Signature;
  readonly locals: readonly ValueType[];
  readonly code: readonly number[];
  /** For branches that are easy to predict: the offset in the code, and whether the branch is taken. */
  readonly hints: readonly (readonly [offset: number, taken: boolean])[];
  /** In the order of their indices. */
  readonly callees: readonly { readonly name: string; readonly signature: Signature }[];
  readonly table: { readonly name: string; readonly signature: Signature } | undefined;
}

export const parametersOf = ({ parameters, foreign }: Signature): readonly number[] =>
  foreign ? parameters : [...parameters, V128];

/** Appends a number in LEB128. */
export function unsigned(value: number, out: number[] = []): number[] {
  let rest = value;
  for (; rest > 0x7f; rest >>>= 7) out.push((rest & 0x7f) | 0x80);
  out.push(rest);
  return out;
}

const HEADER = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const SECTION = { custom: 0, types: 1, imports: 2, functions: 3, exports: 7, code: 10 } as const;
const KIND = { function: 0, table: 1, memory: 2 } as const;
const [FUNCTION_TYPE, FUNCREF, SHARED_LIMITS, FUNCTION_NAMES] = [0x60, 0x70, 3, 1];

const vector = (items: readonly (readonly number[])[]): number[] => unsigned(items.length).concat(...items);
const name = (text: string): number[] => [text.length].concat(Array.from(text, (letter) => letter.charCodeAt(0)));
const section = (id: number, content: number[]): number[] => unsigned(content.length, [id]).concat(content);
const imported = (field: string, description: number[]): number[] => name('e').concat(name(field), description);

function typeOf(signature: Signature): number[] {
  const parameters = parametersOf(signature);
  return [FUNCTION_TYPE, parameters.length].concat(parameters, signature.results.length, signature.results);
}

function nameSection(index: number, title: string): number[] {
  return section(
    SECTION.custom,
    name('name').concat(section(FUNCTION_NAMES, vector([unsigned(index).concat(name(title))]))),
  );
}

export function encodeModule({ title, signature, locals, code, hints, callees, table }: FunctionParts): ModuleImage {
  const types = [signature, table?.signature ?? signature, ...callees.map((callee) => callee.signature)];
  const imports = [
    imported('memory', unsigned(MAX_WASM_PAGES, [KIND.memory, SHARED_LIMITS, 1])),
    ...(table ? [imported(`${callees.length}`, [KIND.table, FUNCREF, 0, 1])] : []),
    ...callees.map((_, n) => imported(`${n}`, unsigned(TABLE_TYPE + 1 + n, [KIND.function]))),
  ];
  const declarations = vector(locals.map((type) => [1, type]));
  const branchHints = unsigned(hints.length, unsigned(callees.length, name('metadata.code.branch_hint').concat(1)));
  for (const [offset, taken] of hints) unsigned(declarations.length + offset, branchHints).push(1, Number(taken));
  const bodyLength = declarations.length + code.length + 1;
  const body = unsigned(bodyLength, [1]);
  const start = HEADER.concat(
    section(SECTION.types, vector(types.map(typeOf))),
    section(SECTION.imports, vector(imports)),
    section(SECTION.functions, vector([[0]])),
    section(SECTION.exports, vector([unsigned(callees.length, name('run').concat(KIND.function))])),
    section(SECTION.custom, branchHints),
    unsigned(body.length + bodyLength, [SECTION.code]),
    body,
    declarations,
  );
  const end = [OP.end as number].concat(title ? nameSection(callees.length, title) : []);
  const bytes = new Uint8Array(start.length + code.length + end.length);
  bytes.set(start);
  bytes.set(code, start.length);
  bytes.set(end, start.length + code.length);
  return { bytes, imports: [...callees, ...(table ? [table] : [])].map((each) => each.name) };
}

/** Gives the module's function. `imports` are in the order of their names in its image. */
export function instantiate(module: WebAssembly.Module, memory: WebAssembly.Memory, imports: unknown[] = []): unknown {
  return new WebAssembly.Instance(module, { e: Object.assign(imports, { memory }) }).exports.run;
}
