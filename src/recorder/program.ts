import { resolve } from 'node:path';
import type { Environment, Guest } from '../engine/guest.ts';
import { ReskiError } from '../errors.ts';
import { reasonFor } from '../host/explain.ts';
import { failed, type Host } from '../host/host.ts';
import type { Launch } from '../host/launch.ts';
import { kindOfFile } from './kind.ts';
import type { ProgramKind } from './trace/schema.ts';

/** What runs one kind of program. */
export interface Platform {
  readonly kind: ProgramKind;
  create(guest: Guest, host: Host, launch: Launch, program: Uint8Array): Environment;
}

/** Only the code for this kind of program is loaded. */
export async function loadPlatform(kind: ProgramKind): Promise<Platform> {
  if (kind === 'efi') return { kind, create: (await import('../platform/board.ts')).createBoard };
  return { kind, create: (await import('../linux/linux.ts')).createLinux };
}

export function readProgram(host: Host, launch: Launch): Uint8Array {
  const bytes = host.files.readFile(resolve(launch.directory, launch.program));
  if (failed(bytes)) throw new ReskiError(`cannot read ${launch.program}: ${reasonFor(bytes.error)}`);
  return bytes;
}

export function platformFor(launch: Launch): Promise<Platform> {
  const kind = kindOfFile(resolve(launch.directory, launch.program), launch.program);
  if (kind === 'trace') throw new ReskiError(`${launch.program} is a trace, not a program: try "reski replay"`);
  if (!kind) throw new ReskiError(`${launch.program} is neither an EFI (PE32+) nor a Linux (ELF) program`);
  return loadPlatform(kind);
}
