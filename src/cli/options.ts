/** The options for starting a program, which `run`, `record`, `batch` and `debug` share. */

import { type Command, InvalidArgumentError } from 'commander';
import type { Jit } from '../engine/translation-cache.ts';
import { ReskiError } from '../errors.ts';
import type { Launch } from '../host/launch.ts';
import type { ElfKind } from '../recorder/recording/program.ts';
import { NEWEST_REVISION } from '../revisions.ts';

export interface StartOptions {
  readonly fs?: string[];
  readonly disk?: string[];
  readonly driver?: string[];
  readonly loader?: string;
  readonly shellArgs?: boolean;
  readonly unload?: boolean;
  readonly optionRom?: string[];
  readonly graphics?: boolean;
  readonly efiRevision?: number;
  readonly fail?: string[];
  readonly initrd?: string;
  readonly expect?: string[];
  readonly failOn?: string[];
  readonly write?: boolean;
  readonly nvram?: string;
  readonly memory?: number;
  readonly clock?: number;
  readonly sysroot?: string;
  readonly schedule?: number;
  readonly symbols?: string[];
  readonly system?: boolean;
  readonly user?: boolean;
  readonly maxInsts?: number;
  readonly stats?: boolean;
  readonly verbose?: boolean;
  readonly jit: Jit;
}

const UNITS = ['', 'k', 'm', 'g'];

export function parseCount(text: string): number {
  const count = /^\d[\d_,]*(e\d+)?$/.test(text) ? Number(text.replace(/[_,]/g, '')) : Number.NaN;
  if (!Number.isSafeInteger(count)) throw new InvalidArgumentError('Give a whole decimal number.');
  return count;
}

function parseSize(text: string): number {
  const [, digits, unit] = /^(\d{1,12})\s*([kmg]?)(?:i?b)?$/i.exec(text) ?? [];
  const size = digits ? Number(digits) * 1024 ** UNITS.indexOf(unit.toLowerCase()) : Number.NaN;
  if (!Number.isSafeInteger(size)) throw new InvalidArgumentError('Give a size such as 512M or 2G.');
  return size;
}

/** A time with no zone is UTC, so that a command means the same everywhere. */
function parseClock(text: string): number {
  const [, date, time = 'T00:00', zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(?:(T\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?$/.exec(text.replace(' ', 'T')) ?? [];
  const clock = Date.parse(`${date}${time}${zone}`);
  if (!(clock >= 0)) throw new InvalidArgumentError('Give an ISO time from 1970 on, such as 2003-06-30T12:00:00Z.');
  return clock;
}

/** 2.1 is stored as 2.10, and 2.3.1 as 2.31. */
function parseRevision(text: string): number {
  const [, major, minor, patch] = /^([12])\.(\d)\.?(\d)?$/.exec(text) ?? [];
  if (!major) throw new InvalidArgumentError('Give a revision such as 1.10, 2.0 or 2.3.1.');
  return (Number(major) << 16) | (10 * Number(minor) + Number(patch ?? 0));
}

export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function collectText(text: string, earlier?: string[]): string[] {
  if (text === '') throw new InvalidArgumentError('Give some text.');
  return collect(text, earlier);
}

export const withJitOption = (command: Command): Command =>
  command
    .option('--no-jit', 'interpret everything; the results are the same')
    .option('--no-cache', 'neither read nor write cached translations');

export const withVerboseOption = (command: Command): Command =>
  command
    .option('--verbose', 'with --stats: also the time in each tier, and why translated code was left')
    .on('option:verbose', () => command.setOptionValue('stats', true));

export function withStartOptions(command: Command): Command {
  return withJitOption(command)
    .option('--fs <dir>', "offer a folder as an EFI volume; repeatable (default: the program's folder)", collect)
    .option('--disk <image>', 'attach a disk image; repeatable', collect)
    .option('--driver <file>', 'load and connect an EFI driver or option ROM first; repeatable', collect)
    .option('--loader <path>', 'boot this file of the disk, CD or folder, such as /EFI/debian/elilo.efi')
    .option('--shell-args', "start an EFI program's load options with its name, as the shell does")
    .option('--unload', 'disconnect and unload the drivers once the program has returned')
    .option('--option-rom <file>', 'plug in a PCI card that has this ROM; repeatable', collect)
    .option('--graphics', 'give the EFI machine a display')
    .option('--efi-revision <n.n>', 'the revision that the firmware claims, such as 2.0 (default: 1.10)', parseRevision)
    .option('--fail <call[:n][=status]>', 'make the nth call of that name fail, or each; repeatable', collect)
    .option('--initrd <file>', "a kernel's initial RAM disk")
    .option(
      '--expect <text>',
      'end with status 0 once the console has shown this, and else with 1; repeatable',
      collectText,
    )
    .option('--fail-on <text>', 'end with status 1 when the console shows this; repeatable', collectText)
    .option('--write', "let the guest's writes to disks and volumes reach the host")
    .option('--nvram <file>', 'keep EFI variables in this file')
    .option('--memory <size>', "the EFI machine's memory", parseSize)
    .option('--clock <iso-time>', 'the time at which the run starts (default: now)', parseClock)
    .option('--sysroot <dir>', "where a Linux program's interpreter and libraries are")
    .option(
      '--schedule <seed>',
      "switch a Linux program's threads often, at moments drawn from this number",
      parseCount,
    )
    .option('--symbols <file>', "an ELF file with the program's symbols, or a kernel's; repeatable", collect)
    .option('--system', 'run an ELF program on the bare machine, whatever its content says')
    .option('--user', 'run an ELF program as a Linux application, whatever its content says')
    .option('--max-insts <n>', 'stop after this many instructions', parseCount)
    .option('--stats', 'report the instruction count and speed')
    .passThroughOptions();
}

export function elfKindOf({ system, user }: Pick<StartOptions, 'system' | 'user'>): ElfKind | undefined {
  if (system && user) throw new ReskiError('a program runs in system mode or in user mode; give only one');
  return system ? 'bare' : user ? 'linux' : undefined;
}

export function launchOf(program: string, args: readonly string[], options: Omit<StartOptions, 'jit'>): Launch {
  const { fs = [], disk = [], write = false, clock = Date.now(), nvram, memory, sysroot, symbols = [] } = options;
  const environment = Object.entries(process.env).map(([name, value]) => `${name}=${value}`);
  return {
    program,
    args,
    directory: process.cwd(),
    environment,
    clock,
    revision: NEWEST_REVISION,
    volumes: fs,
    disks: disk,
    drivers: options.driver,
    loader: options.loader,
    shellArgs: options.shellArgs,
    unload: options.unload,
    optionRoms: options.optionRom,
    graphics: options.graphics,
    efiRevision: options.efiRevision,
    failures: options.fail,
    initrd: options.initrd,
    expect: options.expect,
    failOn: options.failOn,
    write,
    nvram,
    memory,
    sysroot,
    schedule: options.schedule,
    symbols: symbols.at(-1),
    moreSymbols: symbols.length > 1 ? symbols.slice(0, -1) : undefined,
  };
}
