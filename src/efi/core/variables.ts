/** The variable store, and the file that keeps its non-volatile part. */

import { ReskiError } from '../../errors.ts';
import { reasonFor } from '../../host/explain.ts';
import { failed } from '../../host/host.ts';
import { hostPath } from '../../host/paths.ts';
import type { Guid } from '../abi/guids.ts';
import { EFI, refuse } from '../abi/status.ts';
import { VARIABLE, type Variable } from '../abi/variable.ts';
import type { Core } from './core.ts';
import { formatNvram, parseNvram } from './nvram-file.ts';

/** In bytes of name and data. Volatile and non-volatile variables each have a store of this size. */
export const MAX_BYTES = { store: 1 << 20, variable: 1 << 16 } as const;

export const sizeOf = ({ name, data }: Variable): number => 2 * (name.length + 1) + data.length;
const keyOf = (vendor: Guid, name: string): string => `${vendor} ${name}`;
const persists = (attributes: number): boolean => (attributes & VARIABLE.NON_VOLATILE) !== 0;

export class Variables {
  private readonly variables = new Map<string, Variable>();
  private readonly file: string | undefined;

  constructor(private readonly core: Core) {
    const { nvram } = core.launch;
    if (nvram === undefined) return;
    this.file = hostPath(core.launch, nvram);
    const bytes = core.host.files.readFile(this.file);
    if (failed(bytes) && bytes.error !== 'ENOENT')
      throw new ReskiError(`cannot read ${nvram}: ${reasonFor(bytes.error)}`);
    if (failed(bytes) || bytes.length === 0) {
      const error = this.save([]);
      if (error) throw new ReskiError(`cannot write ${nvram}: ${reasonFor(error)}`);
    } else for (const variable of parseNvram(bytes, nvram)) this.setDefault(variable);
  }

  /** After ExitBootServices, only those with runtime access. */
  get visible(): Variable[] {
    return [...this.variables.values()].filter((variable) => this.isVisible(variable));
  }

  find(vendor: Guid, name: string): Variable | undefined {
    const variable = this.variables.get(keyOf(vendor, name));
    return variable && this.isVisible(variable) ? variable : undefined;
  }

  /** The room left in the store for variables with these attributes. */
  room(attributes: number): number {
    const alike = [...this.variables.values()].filter((each) => persists(each.attributes) === persists(attributes));
    return Math.max(
      0,
      alike.reduce((left: number, each) => left - sizeOf(each), MAX_BYTES.store),
    );
  }

  /** Sets a default: a variable that exists keeps its value. */
  setDefault(variable: Variable): void {
    const key = keyOf(variable.vendor, variable.name);
    if (!this.variables.has(key)) this.variables.set(key, variable);
  }

  /** With no data, deletes it. */
  set(variable: Variable): void {
    const key = keyOf(variable.vendor, variable.name);
    const old = this.variables.get(key);
    if (old && !this.isVisible(old)) refuse(EFI.INVALID_PARAMETER, 'a boot services variable has that name');
    if (sizeOf(variable) - (old ? sizeOf(old) : 0) > this.room(variable.attributes)) refuse(EFI.OUT_OF_RESOURCES);
    if (persists(variable.attributes)) {
      const error = this.save([...new Map(this.variables).set(key, variable).values()]);
      if (error) {
        this.core.guest.warn(`cannot write ${this.core.launch.nvram}: ${error}`);
        refuse(EFI.DEVICE_ERROR);
      }
    }
    if (variable.data.length > 0) this.variables.set(key, variable);
    else this.variables.delete(key);
  }

  private isVisible({ attributes }: Variable): boolean {
    return this.core.phase === 'boot' || (attributes & VARIABLE.RUNTIME_ACCESS) !== 0;
  }

  /** Gives the error, if there is one. */
  private save(all: readonly Variable[]): string | undefined {
    if (this.file === undefined) return undefined;
    const kept = all.filter(({ attributes, data }) => persists(attributes) && data.length > 0);
    return this.core.host.files.writeFile(this.file, formatNvram(kept))?.error;
  }
}
