/** The variable store, and the file that keeps its non-volatile part. */

import { ReskiError } from '../../errors.ts';
import { failed } from '../../host/host.ts';
import { hostPath } from '../../host/paths.ts';
import type { Guid } from '../abi/guids.ts';
import { EFI, refuse } from '../abi/status.ts';
import type { Core } from './core.ts';

export const VARIABLE = { NON_VOLATILE: 1, BOOTSERVICE_ACCESS: 2, RUNTIME_ACCESS: 4, APPEND_WRITE: 0x40 } as const;

export interface Variable {
  readonly vendor: Guid;
  readonly name: string;
  readonly attributes: number;
  readonly data: Uint8Array;
}

/** In bytes of name and data. Volatile and non-volatile variables each have a store of this size. */
export const MAX_BYTES = { store: 1 << 20, variable: 1 << 16 } as const;
const FORMAT = 'reski-nvram-1';

export const sizeOf = ({ name, data }: Variable): number => 2 * (name.length + 1) + data.length;
const keyOf = (vendor: Guid, name: string): string => `${vendor} ${name}`;
const persists = (attributes: number): boolean => (attributes & VARIABLE.NON_VOLATILE) !== 0;

function parseVariable(entry: unknown): Variable | undefined {
  const { vendor, name, attributes, data } = Object(entry) as Record<string, unknown>;
  if (typeof vendor !== 'string' || !/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(vendor)) return undefined;
  if (typeof name !== 'string' || !/^[^\0]+$/.test(name)) return undefined;
  if (typeof data !== 'string' || data === '' || data.length % 2 !== 0 || /[^\da-f]/i.test(data)) return undefined;
  const required = VARIABLE.NON_VOLATILE | VARIABLE.BOOTSERVICE_ACCESS;
  if (attributes !== required && attributes !== (required | VARIABLE.RUNTIME_ACCESS)) return undefined;
  return { vendor, name, attributes, data: Buffer.from(data, 'hex') };
}

function parseFile(bytes: Uint8Array, path: string): Variable[] {
  let contents: { format?: unknown; variables?: unknown } = {};
  try {
    contents = Object(JSON.parse(Buffer.from(bytes).toString()));
  } catch {
    // Reported below, like any other file that is not ours.
  }
  const { format, variables } = contents;
  if (format !== FORMAT || !Array.isArray(variables)) throw new ReskiError(`${path} is not a file of EFI variables`);
  return variables.map((entry, index) => {
    const variable = parseVariable(entry);
    if (!variable) throw new ReskiError(`${path}: variable ${index + 1} is damaged`);
    return variable;
  });
}

export class Variables {
  private readonly variables = new Map<string, Variable>();
  private readonly file: string | undefined;

  constructor(private readonly core: Core) {
    const { nvram } = core.launch;
    if (nvram === undefined) return;
    this.file = hostPath(core.launch, nvram);
    const bytes = core.host.files.readFile(this.file);
    if (failed(bytes) && bytes.error !== 'ENOENT') throw new ReskiError(`cannot read ${nvram}: ${bytes.error}`);
    if (failed(bytes) || bytes.length === 0) {
      const error = this.save([]);
      if (error) throw new ReskiError(`cannot write ${nvram}: ${error}`);
    } else for (const variable of parseFile(bytes, nvram)) this.setDefault(variable);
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
    const variables = all
      .filter(({ attributes, data }) => persists(attributes) && data.length > 0)
      .map((variable) => ({ ...variable, data: Buffer.from(variable.data).toString('hex') }));
    const text = `${JSON.stringify({ format: FORMAT, variables }, null, 2)}\n`;
    return this.core.host.files.writeFile(this.file, Buffer.from(text))?.error;
  }
}
