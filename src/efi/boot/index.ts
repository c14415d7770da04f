/** What the firmware does from power-on: sets itself up, runs the program, and reports how that ended. */
import { has } from '../../revisions.ts';
import { type DevicePath, encodePath } from '../abi/device-path.ts';
import { GUID } from '../abi/guids.ts';
import { isError } from '../abi/status.ts';
import type { Task } from '../abi/task.ts';
import { VARIABLE } from '../abi/variable.ts';
import type { Core } from '../core/core.ts';
import { type Ending, isApplication, type LoadedImage } from '../core/images.ts';
import type { Hole } from '../core/pages.ts';
import { findSymbols, GivenSymbols } from '../core/symbols.ts';
import { Variables } from '../core/variables.ts';
import { attachConsole } from '../protocols/console/index.ts';
import { installCpu } from '../protocols/cpu.ts';
import { installByteCode } from '../protocols/ebc.ts';
import { type AttachDisk, Storage } from '../protocols/storage/index.ts';
import { describeStatus, installServices } from '../services/index.ts';
import { connectAll, describeBindings, startDrivers, unloadDrivers } from './drivers.ts';
import { loadDrivers, loadFile, setLoadOptions } from './files.ts';
import { loadKernel } from './linux.ts';
import { BootManager } from './manager.ts';

/** The machine that the firmware is written for. */
export interface Board {
  readonly hole?: Hole;
  /** Installs the tables that describe it. */
  describe(core: Core): void;
  readonly attachDisk?: AttachDisk;
  /** Installs the protocols of its buses, once the disks are there. Gives the drivers that it has found on them. */
  offerBuses?(core: Core): LoadedImage[];
}

const UEFI_2 = 0x2_0000;

function setDefaultVariables({ launch }: Core, variables: Variables, console: DevicePath): void {
  const access = VARIABLE.BOOTSERVICE_ACCESS | VARIABLE.RUNTIME_ACCESS;
  const provide = (name: string, attributes: number, data: Uint8Array, vendor: string = GUID.GlobalVariable): void =>
    variables.setDefault({ vendor, name, attributes, data });
  const english = Buffer.from('eng\0');
  provide('LangCodes', access, english);
  provide('Lang', access | VARIABLE.NON_VOLATILE, english);
  // UEFI 2 names languages by their Internet tags, in variables of its own.
  if ((launch.efiRevision ?? 0) >= UEFI_2) {
    provide('PlatformLangCodes', access, Buffer.from('en\0'));
    provide('PlatformLang', access | VARIABLE.NON_VOLATILE, Buffer.from('en\0'));
  }
  for (const name of ['ConIn', 'ConOut', 'ErrOut']) {
    provide(name, access | VARIABLE.NON_VOLATILE, encodePath(console));
    provide(`${name}Dev`, access, encodePath(console));
  }
  // Says that disks have EDD 3.0 device paths. ELILO warns without it.
  if (has(launch, 'edd30Variable')) provide('EDD30', access | VARIABLE.NON_VOLATILE, Uint8Array.of(1), GUID.BlockIo);
}

function finish(core: Core, { status, exitData }: Ending, success?: string): Task<never> {
  const message = status === 0n ? success : `the program returned ${describeStatus(status, exitData)}`;
  return core.end({ kind: 'exit', status: isError(status) ? 1 : 0, message });
}

/** The program is a driver, or an option ROM with several. The run fails if all of them do. */
function* runDrivers(core: Core, images: readonly LoadedImage[], others: readonly LoadedImage[]): Task<never> {
  const endings: Ending[] = [];
  for (const { handle } of images) endings.push(yield* core.images.start(handle));
  const started = endings.find(({ status }) => !isError(status));
  if (started) yield* connectAll(core);
  const bindings = describeBindings(core, images);
  yield* unloadDrivers(core, [...others, ...images]);
  return yield* finish(core, started ?? endings[0], bindings);
}

/** `program` is empty if the program is a medium. */
export function* boot(core: Core, board: Board, program: Uint8Array): Task<never> {
  const { launch } = core;
  const variables = new Variables(core);
  installServices(core, variables);
  board.describe(core);
  installCpu(core);
  if (has(launch, 'byteCode')) installByteCode(core);
  setDefaultVariables(core, variables, attachConsole(core));
  core.images.findSymbols = (name, bytes) => findSymbols(core, name, bytes);
  const storage = new Storage(core);
  yield* storage.attach(board.attachDisk);
  const romDrivers = board.offerBuses?.(core) ?? [];

  // Everything is loaded before anything runs, so that a bad file is refused at once and moment 0 has all symbols.
  const origin = launch.programType ? undefined : storage.originOf(launch.program);
  const symbols = new GivenSymbols(core);
  const images = origin ? loadFile(core, launch.program, program, origin, symbols) : [];
  const startKernel = launch.programType === 'kernel' ? loadKernel(core, program) : undefined;
  if (origin || startKernel) symbols.addRemaining();
  for (const image of images) setLoadOptions(core, image);
  const drivers = [...romDrivers, ...loadDrivers(core, storage)];
  yield* startDrivers(core, drivers);

  if (startKernel) return yield* finish(core, yield* startKernel());

  // Disks are connected only now, so that the user's drivers are offered them before the built-in ones.
  if (has(launch, 'connectAfterDrivers')) {
    if (origin && !images.some(isApplication)) yield* runDrivers(core, images, drivers);
    yield* connectAll(core);
  }
  const run = origin ? core.images.start(images[0].handle) : new BootManager(core, variables, storage, symbols).run();
  const ending = yield* run;
  yield* unloadDrivers(core, drivers);
  return yield* finish(core, ending);
}
