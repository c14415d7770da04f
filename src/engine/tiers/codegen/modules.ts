import { crc32 } from 'node:zlib';
import type { ModuleImage } from '../../wasm/module.ts';
import { type AddPart, type Loaded, NO_PARTS, type ReadPart } from './parts.ts';

/** Gets V8's optimised machine code out of a module and into another, where the host can. */
export interface MachineCode {
  /** Whether V8 has optimised a module's function. */
  has(run: object): boolean;
  save(module: WebAssembly.Module): Uint8Array;
  /** Gives nothing if the code is for another processor or other flags. */
  load(code: Uint8Array, bytes: Uint8Array): WebAssembly.Module | undefined;
}

/** A module whose bytes are a part of a file. `imports` has the names, joined by IMPORT_SEPARATOR. */
type SavedModule = readonly [part: number, length: number, imports: string];
export type SavedModules = Map<string, ModuleImage | SavedModule>;
const IMPORT_SEPARATOR = '\n';

/** By the name of the module. It is saved apart from the modules, so `of` tells which bytes it was compiled from. */
export type SavedMachineCode = Map<string, readonly [part: number, of: string]>;

const fingerprint = (bytes: Uint8Array): string => `${bytes.length} ${crc32(bytes)}`;
const lengthOf = (module: ModuleImage | SavedModule): number => ('bytes' in module ? module.bytes.length : module[1]);

/** Generated modules by name. Each is compiled once, however many machines instantiate it. */
export class Modules {
  /** The bytes that they take, and how many of those are new in this process. */
  size = 0;
  added = 0;
  private readonly modules: SavedModules;
  private readonly read: ReadPart;
  private readonly compiled = new Map<string, WebAssembly.Module>();
  /** A function of each module that has no machine code yet, by which to ask V8 whether it has made any. */
  private readonly running = new Map<string, WeakRef<object>>();

  constructor(
    saved?: Loaded<SavedModules>,
    private readonly machineCode?: MachineCode,
    private readonly optimised: Loaded<SavedMachineCode> = { index: new Map(), read: NO_PARTS },
  ) {
    this.modules = saved?.index ?? new Map();
    this.read = saved?.read ?? NO_PARTS;
    for (const module of this.modules.values()) this.size += lengthOf(module);
  }

  has(name: string): boolean {
    return this.modules.has(name);
  }

  importsOf(name: string): readonly string[] | undefined {
    const module = this.modules.get(name);
    if (!module || 'imports' in module) return module?.imports;
    return module[2] ? module[2].split(IMPORT_SEPARATOR) : [];
  }

  /** A name always means the same code, so a second image for it is dropped. */
  add(name: string, { bytes, imports }: ModuleImage, compiled?: WebAssembly.Module): void {
    if (this.modules.has(name)) return;
    this.modules.set(name, { bytes, imports });
    if (compiled) this.compiled.set(name, compiled);
    this.size += bytes.length;
    this.added += bytes.length;
  }

  remove(name: string): void {
    const module = this.modules.get(name);
    this.size -= module ? lengthOf(module) : 0;
    for (const map of [this.modules, this.compiled, this.running, this.optimised.index]) map.delete(name);
  }

  /** A module whose part is damaged is removed, and gives nothing. */
  compile(name: string): WebAssembly.Module | undefined {
    const module = this.compiled.get(name) ?? this.compileAfresh(name);
    if (module) this.compiled.set(name, module);
    else this.remove(name);
    return module;
  }

  instantiated(name: string, run: object): void {
    if (this.machineCode && !this.optimised.index.has(name)) this.running.set(name, new WeakRef(run));
  }

  /** The modules that the index itself holds. No code that imports one of them could do without it. */
  saveWhole(wanted: (name: string) => boolean): SavedModules {
    return new Map([...this.modules].filter(([name]) => wanted(name)));
  }

  /** Adds a module to `saved` as a part, and gives its length, or nothing if it is damaged. */
  savePart(name: string, saved: SavedModules, add: AddPart): number | undefined {
    const [bytes, imports] = [this.bytesOf(name), this.importsOf(name)];
    if (bytes && imports) saved.set(name, [add(bytes), bytes.length, imports.join(IMPORT_SEPARATOR)]);
    return bytes?.length;
  }

  /** The modules that V8 has optimised in this process. */
  newlyOptimised(): string[] {
    return [...this.running].flatMap(([name, held]) => {
      const run = held.deref();
      return run && this.machineCode?.has(run) ? [name] : [];
    });
  }

  /** The machine code of those, and then as much of what was saved before as fits in `room` bytes. */
  saveMachineCode(newlyOptimised: readonly string[], room: number, add: AddPart): SavedMachineCode {
    const saved: SavedMachineCode = new Map();
    let left = room;
    const keep = (name: string, code: Uint8Array | undefined, of: string): void => {
      left -= code?.length ?? 0;
      if (code && left >= 0) saved.set(name, [add(code), of]);
    };
    for (const name of newlyOptimised) {
      const [bytes, module] = [this.bytesOf(name), this.compiled.get(name)];
      if (bytes && module) keep(name, this.machineCode?.save(module), fingerprint(bytes));
    }
    for (const [name, [part, of]] of this.optimised.index) {
      if (this.modules.has(name)) keep(name, this.optimised.read(part), of);
    }
    return saved;
  }

  private bytesOf(name: string): Uint8Array | undefined {
    const module = this.modules.get(name);
    return module && ('bytes' in module ? module.bytes : this.read(module[0]));
  }

  private compileAfresh(name: string): WebAssembly.Module | undefined {
    const { index, read } = this.optimised;
    const [bytes, saved] = [this.bytesOf(name), index.get(name)];
    if (!bytes) return undefined;
    const code = saved && saved[1] === fingerprint(bytes) ? read(saved[0]) : undefined;
    const loaded = code && this.machineCode?.load(code, bytes);
    if (!loaded) index.delete(name);
    return loaded ?? new WebAssembly.Module(bytes);
  }
}
