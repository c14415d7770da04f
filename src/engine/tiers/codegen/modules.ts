import { crc32 } from 'node:zlib';
import type { ModuleImage } from '../../wasm/module.ts';

/** Gets V8's optimised machine code out of a module and into another, where the host can. */
export interface MachineCode {
  /** Gives nothing unless `run`, the module's function, has been optimised. */
  save(module: WebAssembly.Module, run: object): Uint8Array | undefined;
  /** Gives nothing if the code is for another processor or other flags. */
  load(code: Uint8Array, bytes: Uint8Array): WebAssembly.Module | undefined;
}

/** By the name of the module. It is saved apart from the modules, so `of` tells which bytes it was compiled from. */
export type SavedMachineCode = Map<string, { readonly of: string; readonly code: Uint8Array }>;

const fingerprint = ({ bytes }: ModuleImage): string => `${bytes.length} ${crc32(bytes)}`;

/** Generated modules by name. Each is compiled once, however many machines instantiate it. */
export class Modules {
  /** The bytes that they take, and how many of those are new in this process. */
  size = 0;
  added = 0;
  private readonly compiled = new Map<string, WebAssembly.Module>();
  /** A function of each module that has no machine code yet, by which to ask V8 whether it has made any. */
  private readonly running = new Map<string, WeakRef<object>>();

  constructor(
    readonly images = new Map<string, ModuleImage>(),
    private readonly machineCode?: MachineCode,
    private readonly optimised: SavedMachineCode = new Map(),
  ) {
    for (const { bytes } of images.values()) this.size += bytes.length;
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
    this.size -= this.images.get(name)?.bytes.length ?? 0;
    for (const map of [this.images, this.compiled, this.running, this.optimised]) map.delete(name);
  }

  compile(name: string): WebAssembly.Module {
    const image = this.images.get(name) as ModuleImage;
    const saved = this.optimised.get(name);
    const fits = saved !== undefined && saved.of === fingerprint(image);
    const loaded = fits ? (this.compiled.get(name) ?? this.machineCode?.load(saved.code, image.bytes)) : undefined;
    if (!loaded) this.optimised.delete(name);
    const module = loaded ?? this.compiled.get(name) ?? new WebAssembly.Module(image.bytes);
    this.compiled.set(name, module);
    return module;
  }

  instantiated(name: string, run: object): void {
    if (this.machineCode && !this.optimised.has(name)) this.running.set(name, new WeakRef(run));
  }

  /** The machine code of the modules that V8 has optimised, as much as fits in `room` bytes. Nothing if none is new. */
  saveMachineCode(room: number): SavedMachineCode | undefined {
    const saved: SavedMachineCode = new Map();
    for (const [name, held] of this.running) {
      const run = held.deref();
      const code = run && this.machineCode?.save(this.compile(name), run);
      if (code) saved.set(name, { of: fingerprint(this.images.get(name) as ModuleImage), code });
    }
    if (saved.size === 0) return undefined;
    for (const [name, each] of this.optimised) if (this.images.has(name)) saved.set(name, each);
    let left = room;
    for (const [name, { code }] of saved) {
      left -= code.length;
      if (left < 0) saved.delete(name);
    }
    return saved;
  }
}
