/** What the firmware does from power-on: sets itself up, runs the program, and reports how that ended. */

import { ReskiError } from '../errors.ts';
import { fileNameIn, hostPath } from '../host/paths.ts';
import type { Pe } from '../loader/pe.ts';
import { type DevicePath, encodePath } from './abi/device-path.ts';
import { GUID } from './abi/guids.ts';
import { isError, Refusal, statusName } from './abi/status.ts';
import { encodeString } from './abi/strings.ts';
import type { Task } from './abi/task.ts';
import type { Core } from './core/core.ts';
import { LOADED_IMAGE, type LoadedImage } from './core/images.ts';
import type { Hole } from './core/pages.ts';
import { findSymbols, GivenSymbols } from './core/symbols.ts';
import { VARIABLE, Variables } from './core/variables.ts';
import { attachConsole } from './protocols/console/index.ts';
import { installCpu } from './protocols/cpu.ts';
import { attachStorage } from './protocols/storage/index.ts';
import { describeStatus, installServices } from './services/index.ts';

/** The machine that the firmware is written for. */
export interface Board {
  readonly hole?: Hole;
  /** Installs the tables that describe it. */
  describe(core: Core): void;
}

function provideGlobals(variables: Variables, console: DevicePath): void {
  const access = VARIABLE.BOOTSERVICE_ACCESS | VARIABLE.RUNTIME_ACCESS;
  const provide = (name: string, attributes: number, data: Uint8Array): void =>
    variables.setDefault({ vendor: GUID.GlobalVariable, name, attributes, data });
  const english = Buffer.from('eng\0');
  provide('LangCodes', access, english);
  provide('Lang', access | VARIABLE.NON_VOLATILE, english);
  for (const name of ['ConIn', 'ConOut', 'ErrOut']) {
    provide(name, access | VARIABLE.NON_VOLATILE, encodePath(console));
    provide(`${name}Dev`, access, encodePath(console));
  }
}

function* loadProgram(core: Core, bytes: Uint8Array): Task<LoadedImage> {
  const { launch, images, handles, pool, guest } = core;
  const { device, filePath } = yield* attachStorage(core);
  const path = [...(handles.pathOf(device) ?? []), ...filePath];
  const [name, given] = [fileNameIn(hostPath(launch, launch.program)), new GivenSymbols(core)];
  const symbols = (pe: Pe): Uint8Array | undefined => given.takeForProgram(pe);
  let image: LoadedImage;
  try {
    image = images.load({ bytes, device, filePath, path, parent: core.firmwareImage, name, symbols });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new ReskiError(`${launch.program}: ${error.reason ?? statusName(error.status)}`);
  }
  given.addRemaining();
  if (launch.args.length > 0) {
    const options = encodeString(launch.args.join(' '));
    LOADED_IMAGE.field(guest, image.info, 'LoadOptions').set(pool.store(options));
    LOADED_IMAGE.field(guest, image.info, 'LoadOptionsSize').set(options.length);
  }
  return image;
}

export function* boot(core: Core, board: Board, program: Uint8Array): Task<never> {
  const variables = new Variables(core);
  installServices(core, variables);
  board.describe(core);
  installCpu(core);
  provideGlobals(variables, attachConsole(core));
  core.images.findSymbols = (name, bytes) => findSymbols(core, name, bytes);
  const { handle } = yield* loadProgram(core, program);
  core.calls.stubs.publishSymbols();
  const { status, exitData } = yield* core.images.start(handle);
  const message = status === 0n ? undefined : `the program returned ${describeStatus(status, exitData)}`;
  return yield* core.end({ kind: 'exit', status: isError(status) ? 1 : 0, message });
}
