/** What the firmware does from power-on: sets itself up, runs the program, and reports how that ended. */
import { basename, dirname, resolve } from 'node:path';
import { ReskiError } from '../errors.ts';
import { failed } from '../host/host.ts';
import { isElf } from '../loader/elf.ts';
import { attachConsole } from './console/index.ts';
import type { Core } from './core.ts';
import { installCpu } from './cpu.ts';
import { type DevicePath, encodePath } from './device-path.ts';
import { GUID } from './guids.ts';
import { LOADED_IMAGE, type LoadedImage } from './images.ts';
import { installSal } from './sal.ts';
import { describeStatus, installServices } from './services/index.ts';
import { isError, Refusal, statusName } from './status.ts';
import { attachStorage } from './storage/index.ts';
import { encodeString } from './strings.ts';
import type { Task } from './task.ts';
import { VARIABLE, Variables } from './variables.ts';

const [S_IFMT, S_IFREG] = [0o170000, 0o100000];

/** Looks beside the program, and in the root of each volume, for an image of these bytes with symbols beside it. */
function findSymbols({ host, launch }: Core, name: string, bytes: Uint8Array): Uint8Array | undefined {
  const stem = basename(name).replace(/\.efi$/i, '');
  for (const folder of new Set([dirname(launch.program), ...launch.volumes])) {
    const read = (file: string): Uint8Array | undefined => {
      const path = resolve(launch.directory, folder, file);
      // The guest chose the name, so no link is followed out of the folder.
      const status = host.files.lstat(path);
      const contents = !failed(status) && (status.mode & S_IFMT) === S_IFREG ? host.files.readFile(path) : undefined;
      return failed(contents) ? undefined : contents;
    };
    const symbols = read(`${stem}.so`) ?? read(`${stem}.debug`);
    if (!symbols || !isElf(symbols)) continue;
    const image = read(basename(name));
    if (image && Buffer.compare(image, bytes) === 0) return symbols;
  }
  return undefined;
}

function givenSymbols({ host, launch }: Core): Uint8Array | undefined {
  if (launch.symbols === undefined) return undefined;
  const bytes = host.files.readFile(resolve(launch.directory, launch.symbols));
  if (failed(bytes)) throw new ReskiError(`cannot read ${launch.symbols}: ${bytes.error}`);
  return bytes;
}

function provideGlobals(variables: Variables, console: DevicePath): void {
  const access = VARIABLE.BOOTSERVICE_ACCESS | VARIABLE.RUNTIME_ACCESS;
  const provide = (name: string, attributes: number, data: Uint8Array): void =>
    variables.provide({ vendor: GUID.GlobalVariable, name, attributes, data });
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
  const [name, symbols] = [basename(launch.program), givenSymbols(core)];
  let image: LoadedImage;
  try {
    image = images.load({ bytes, device, filePath, path, parent: core.firmwareImage, name, symbols });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new ReskiError(`${launch.program}: ${error.reason ?? statusName(error.status)}`);
  }
  if (launch.args.length > 0) {
    const options = encodeString(launch.args.join(' '));
    LOADED_IMAGE.field(guest, image.info, 'LoadOptions').set(pool.store(options));
    LOADED_IMAGE.field(guest, image.info, 'LoadOptionsSize').set(options.length);
  }
  return image;
}

export function* boot(core: Core, program: Uint8Array): Task<never> {
  const variables = new Variables(core);
  installServices(core, variables);
  installSal(core);
  installCpu(core);
  provideGlobals(variables, attachConsole(core));
  core.images.findSymbols = (name, bytes) => findSymbols(core, name, bytes);
  const { handle } = yield* loadProgram(core, program);
  core.calls.stubs.announce();
  const { status, exitData } = yield* core.images.start(handle);
  const message = status === 0n ? undefined : `the program returned ${describeStatus(status, exitData)}`;
  return yield* core.end({ kind: 'exit', status: isError(status) ? 1 : 0, message });
}
