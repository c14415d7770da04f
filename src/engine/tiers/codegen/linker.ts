import { instantiate } from '../../wasm/module.ts';
import type { FunctionWriter } from '../../wasm/writer.ts';
import { emitGone } from './links.ts';
import type { Modules } from './modules.ts';

export function growToHold(table: WebAssembly.Table, index: number): void {
  if (index >= table.length) table.grow(2 * index + 1 - table.length);
}

/** Resolves, for one machine, the names that generated modules import. A module is instantiated when first needed. */
export class Linker {
  private readonly values = new Map<string, unknown>();

  constructor(
    private readonly memory: WebAssembly.Memory,
    private readonly modules: Modules,
  ) {}

  /** Gives a name to a JavaScript function or a table. */
  define(name: string, value: unknown): void {
    this.values.set(name, value);
  }

  /** Gives a name to a generated function, which is written only if no module has that name yet. */
  declare(name: string, write: () => FunctionWriter): string {
    if (!this.modules.has(name)) this.modules.add(name, write().finish(name));
    return name;
  }

  release(name: string): void {
    this.values.delete(name);
  }

  /** Gives nothing for a region that has gone, or that a cache has lost. */
  resolve(wanted: string): unknown {
    const { values, modules } = this;
    // Chains of imports can be too long for recursion.
    for (const stack = [wanted]; stack.length > 0; ) {
      const name = stack[stack.length - 1];
      const imports = values.has(name) ? undefined : modules.importsOf(name);
      const lacking = imports?.find((each) => !values.has(each) && modules.has(each));
      if (lacking !== undefined) {
        stack.push(lacking);
        continue;
      }
      stack.pop();
      const module = imports && modules.compile(name);
      if (!module) continue;
      // Only a region can have gone from the modules. Its callers find that it is not live, and so never call it.
      const callees = imports.map((each) => values.get(each) ?? this.resolve(this.declare('gone', emitGone)));
      const run = instantiate(module, this.memory, callees);
      modules.instantiated(name, run as object);
      values.set(name, run);
    }
    return values.get(wanted);
  }
}
