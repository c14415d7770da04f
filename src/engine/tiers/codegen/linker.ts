import { instantiate, type ModuleImage } from '../../wasm/module.ts';

/** Resolves the names that generated modules import. A module is instantiated when it is first needed. */
export class Linker {
  /** The modules that others may import, by name. */
  readonly images = new Map<string, ModuleImage>();
  private readonly values = new Map<string, unknown>();

  constructor(private readonly memory: WebAssembly.Memory) {}

  /** Gives a name to a function or a table. */
  define(name: string, value: unknown): void {
    this.values.set(name, value);
  }

  resolve(name: string): unknown {
    if (!this.values.has(name)) this.values.set(name, this.instantiate(this.images.get(name) as ModuleImage));
    return this.values.get(name);
  }

  /** Gives the module's function. */
  instantiate({ bytes, imports }: ModuleImage): unknown {
    return instantiate(
      new WebAssembly.Module(bytes),
      this.memory,
      imports.map((name) => this.resolve(name)),
    );
  }
}
