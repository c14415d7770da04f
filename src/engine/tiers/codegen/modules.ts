import type { ModuleImage } from '../../wasm/module.ts';

/** Gets V8's optimised machine code out of a module and into another, where the host can. */
export interface MachineCode {
  /** Gives nothing unless `run`, the module's function, has been optimised. */
  save(module: WebAssembly.Module, run: object): Uint8Array | undefined;
  /** Gives nothing if the code is for another processor or other flags. */
  load(code: Uint8Array, bytes: Uint8Array): WebAssembly.Module | undefined;
}

export interface StoredModule extends ModuleImage {
  machineCode?: Uint8Array;
}

export const sizeOf = ({ bytes, machineCode }: StoredModule): number => bytes.length + (machineCode?.length ?? 0);

/** Generated modules by name. Each is compiled once, however many machines instantiate it. */
export class Modules {
  /** The bytes that they take, and how many of those are new in this process. */
  size = 0;
  added = 0;
  private readonly compiled = new Map<string, WebAssembly.Module>();
  /** A function of each module that has no machine code yet, by which to ask V8 whether it has made any. */
  private readonly running = new Map<string, WeakRef<object>>();

  constructor(
    readonly images = new Map<string, StoredModule>(),
    private readonly machineCode?: MachineCode,
  ) {
    for (const image of images.values()) this.size += sizeOf(image);
  }

  /** A name always means the same code, so a second image for it is dropped. */
  add(name: string, { bytes, imports }: ModuleImage, compiled?: WebAssembly.Module): void {
    if (this.images.has(name)) return;
    this.images.set(name, { bytes, imports });
    if (compiled) this.compiled.set(name, compiled);
    this.size += bytes.length;
    this.added += bytes.length;
  }

  remove(name: string): void {
    const image = this.images.get(name);
    if (image) this.size -= sizeOf(image);
    for (const map of [this.images, this.compiled, this.running]) map.delete(name);
  }

  compile(name: string): WebAssembly.Module {
    const image = this.images.get(name) as StoredModule;
    let module = this.compiled.get(name);
    if (!module) {
      module = image.machineCode && this.machineCode?.load(image.machineCode, image.bytes);
      if (!module && this.machineCode) image.machineCode = undefined;
      module ??= new WebAssembly.Module(image.bytes);
      this.compiled.set(name, module);
    }
    return module;
  }

  instantiated(name: string, run: object): void {
    if (this.machineCode && !this.images.get(name)?.machineCode) this.running.set(name, new WeakRef(run));
  }

  /** Adds to the images the machine code that V8 has optimised by now. */
  collectMachineCode(): void {
    for (const [name, held] of this.running) {
      const run = held.deref();
      const code = run && this.machineCode?.save(this.compile(name), run);
      if (!code) continue;
      (this.images.get(name) as StoredModule).machineCode = code;
      this.running.delete(name);
      this.size += code.length;
      this.added += code.length;
    }
  }
}
