/** The boot manager: finds a loader through `BootNext`, `BootOrder` and the default path, and starts it. */
import { ReskiError } from '../../errors.ts';
import { decodeAll, encode, u16 } from '../../struct.ts';
import { printable } from '../../text.ts';
import { type DevicePath, fileNode, pathText, startsWith } from '../abi/device-path.ts';
import { GUID } from '../abi/guids.ts';
import { type LoadOption, parseLoadOption } from '../abi/load-option.ts';
import { EFI, isError, Refusal, refuse } from '../abi/status.ts';
import type { Task } from '../abi/task.ts';
import { VARIABLE } from '../abi/variable.ts';
import type { Core } from '../core/core.ts';
import { fetchImage } from '../core/image-source.ts';
import type { Ending, LoadedImage } from '../core/images.ts';
import type { GivenSymbols } from '../core/symbols.ts';
import type { Variables } from '../core/variables.ts';
import type { Storage } from '../protocols/storage/index.ts';
import { describeStatus } from '../services/index.ts';
import { findDamage, findLoaders } from './diagnosis.ts';
import { connectAll, startDrivers } from './drivers.ts';
import { reasonOf, setLoadOptions, storeLoadOptions } from './files.ts';
import { expandPath } from './paths.ts';

const DEFAULT_LOADER = '\\EFI\\BOOT\\BOOTIA64.EFI';
const NOTHING_TO_BOOT = 125;
const NO_OPTIONS = 'there is no BootNext or BootOrder';

const optionName = (kind: 'Boot' | 'Driver', number: number): string =>
  kind + number.toString(16).toUpperCase().padStart(4, '0');

export class BootManager {
  /** What has been tried in vain, since the user was last told. */
  private readonly notes: string[] = [];
  /** The files that have been started, so that none is started twice with the same options. */
  private readonly started = new Set<string>();
  private lastFailure: Ending | undefined;

  constructor(
    private readonly core: Core,
    private readonly variables: Variables,
    private readonly storage: Storage,
    private readonly symbols: GivenSymbols,
  ) {}

  /** Gives how the last loader ended. One that returns an error gives way to the next. */
  *run(): Task<Ending> {
    const { launch } = this.core;
    yield* this.loadDrivers();
    const loader = launch.loader?.replaceAll('/', '\\').replace(/^\\?/, '\\');
    const ending = loader ? yield* this.bootFile(loader) : yield* this.bootInOrder();
    return ending ?? this.lastFailure ?? (yield* this.giveUp());
  }

  private *bootInOrder(): Task<Ending | undefined> {
    const next = this.numbers('BootNext').slice(0, 1);
    // It is deleted before it is used, so that a loader which crashes is not tried for ever.
    this.attempt('BootNext', () => this.remove('BootNext'));
    const order = [...new Set([...next, ...this.numbers('BootOrder')])];
    if (order.length === 0) this.notes.push(NO_OPTIONS);
    for (const number of order) {
      const ending = yield* this.bootOption(number, next.includes(number));
      if (ending) return ending;
    }
    this.attempt('BootCurrent', () => this.remove('BootCurrent'));
    return yield* this.bootFile(DEFAULT_LOADER);
  }

  private *bootOption(number: number, forced: boolean): Task<Ending | undefined> {
    const found = yield* this.loadOption(optionName('Boot', number), forced);
    if (!found) return undefined;
    const attributes = VARIABLE.BOOTSERVICE_ACCESS | VARIABLE.RUNTIME_ACCESS;
    const current = { vendor: GUID.GlobalVariable, name: 'BootCurrent', attributes, data: encode(u16, number) };
    this.attempt(current.name, () => this.variables.set(current));
    return yield* this.start(found.image, found.option.data, found.label);
  }

  /** Tries one path on each volume. */
  private *bootFile(file: string): Task<Ending | undefined> {
    let found = false;
    for (const volume of this.volumes()) {
      const path = [...volume, fileNode(file)];
      const image = yield* this.load(pathText(path), path, this.symbols);
      found ||= image !== 'absent';
      const ending = typeof image === 'object' && (yield* this.start(image));
      if (ending) return ending;
    }
    if (!found) this.notes.push(`no volume has ${file}`);
    return undefined;
  }

  private *loadDrivers(): Task<void> {
    const drivers: LoadedImage[] = [];
    for (const number of this.numbers('DriverOrder')) {
      const found = yield* this.loadOption(optionName('Driver', number), false, 'driver');
      if (!found) continue;
      storeLoadOptions(this.core, found.image, found.option.data);
      drivers.push(found.image);
    }
    yield* startDrivers(this.core, drivers);
    if (drivers.length > 0) yield* connectAll(this.core);
  }

  private *loadOption(
    name: string,
    forced: boolean,
    role: 'loader' | 'driver' = 'loader',
  ): Task<{ image: LoadedImage; option: LoadOption; label: string } | undefined> {
    const option = this.attempt(name, () => {
      const variable = this.variables.find(GUID.GlobalVariable, name);
      return parseLoadOption(variable?.data ?? refuse(EFI.NOT_FOUND, 'there is no such variable'));
    });
    if (!option) return undefined;
    const label = `${name} "${option.description}"`;
    if (!option.automatic && !forced) {
      this.notes.push(`${label} is not active`);
      return undefined;
    }
    let found = false;
    for (const path of expandPath(option.path, this.volumes(), DEFAULT_LOADER)) {
      const image = yield* this.load(label, path, role === 'loader' ? this.symbols : undefined);
      if (typeof image === 'object') return { image, option, label };
      found ||= image !== 'absent';
    }
    if (!found) this.notes.push(`${label}: ${pathText(option.path)} is not there`);
    return undefined;
  }

  /** Notes why a file that is there is unusable. */
  private *load(label: string, path: DevicePath, symbols?: GivenSymbols): Task<LoadedImage | 'absent' | 'unusable'> {
    try {
      const source = yield* fetchImage(this.core, path, true);
      return this.core.images.load({ ...source, path, parent: 0n, symbols });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (error.status === EFI.NOT_FOUND) return 'absent';
      this.notes.push(`${label}: ${reasonOf(error)}`);
      return 'unusable';
    }
  }

  /** Notes a refusal, and then gives undefined. */
  private attempt<T>(label: string, action: () => T): T | undefined {
    try {
      return action();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.notes.push(`${label}: ${reasonOf(error)}`);
      return undefined;
    }
  }

  /** Undefined if the boot is to go on. */
  private *start(image: LoadedImage, options?: Uint8Array, label?: string): Task<Ending | undefined> {
    const { core } = this;
    const where = pathText(image.path);
    const key = `${where.toUpperCase()} ${options ?? ''}`;
    if (this.started.has(key)) {
      yield* core.images.unload(image.handle);
      return undefined;
    }
    if (this.started.size === 0)
      this.notes.push(
        ...findDamage(this.storage.programMedium.device).map((each) => `${core.launch.program}: ${each}`),
      );
    this.started.add(key);
    this.symbols.addRemaining();
    setLoadOptions(core, image, options);
    const passedOver = this.notes.splice(0).filter((note) => note !== NO_OPTIONS);
    for (const line of [...passedOver, `booting ${label ? `${label}: ` : ''}${where}`])
      core.guest.warn(printable(line));
    const ending = yield* core.images.start(image.handle);
    if (!isError(ending.status) || core.phase !== 'boot') return ending;
    this.lastFailure = ending;
    this.notes.push(`${label ?? image.debugInfo.name} returned ${describeStatus(ending.status, ending.exitData)}`);
    return undefined;
  }

  private *giveUp(): Task<never> {
    const { core, storage } = this;
    const { device } = storage.programMedium;
    const reasons = new Set([...this.notes, ...findDamage(device), ...findLoaders(device)]);
    const message = printable(`nothing to boot in ${core.launch.program}: ${[...reasons].join('; ')}`);
    if (!core.calls.frames.entered) throw new ReskiError(message);
    return yield* core.end({ kind: 'exit', status: NOTHING_TO_BOOT, message });
  }

  /** The paths of all volumes: first those of the program's medium, and system partitions before others. */
  private volumes(): DevicePath[] {
    const { handles } = this.core;
    const own = handles.pathOf(this.storage.programMedium.handle) ?? [];
    return handles
      .having(GUID.SimpleFileSystem)
      .flatMap((handle) => {
        const path = handles.pathOf(handle);
        const isSystem = handles.find(handle, GUID.SystemPartition) !== undefined;
        return path ? [{ path, isOwn: startsWith(path, own), isSystem }] : [];
      })
      .sort((a, b) => Number(b.isOwn) - Number(a.isOwn) || Number(b.isSystem) - Number(a.isSystem))
      .map(({ path }) => path);
  }

  private numbers(name: string): number[] {
    return decodeAll(u16, this.variables.find(GUID.GlobalVariable, name)?.data ?? new Uint8Array());
  }

  private remove(name: string): void {
    const variable = this.variables.find(GUID.GlobalVariable, name);
    if (variable) this.variables.set({ ...variable, data: new Uint8Array() });
  }
}
