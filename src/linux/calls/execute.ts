/** Replacing a process's program. */
import { ReskiError } from '../../errors.ts';
import { ELF_HEADER_BYTES, isElf, isForeignElf } from '../../loader/elf.ts';
import { fail, orFail } from '../abi/errno.ts';
import { AT, AT_FDCWD, S_IFMT, S_IFREG, X_OK } from '../abi/files.ts';
import { utf8, word } from '../abi/layout.ts';
import { SIGNALS, SS_DISABLE } from '../abi/signals.ts';
import { type Executable, enterProgram, loadProgram, MissingInterpreter } from '../exec.ts';
import { endOtherThreads, leaveMemory } from '../exit.ts';
import { RegularFile } from '../files/open-file.ts';
import { resolve } from '../files/paths.ts';
import { openSpecial } from '../files/special-files.ts';
import { RESOURCES } from '../limits.ts';
import { AddressSpace } from '../memory/address-space.ts';
import type { ProgramFile } from '../memory/program-cache.ts';
import { address, directory, flags, path, showBytes } from '../parameters.ts';
import { type Parameter, type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';
import { applyUnalignedControl } from './process.ts';

/** Linux's own limits. */
const MAX_ARG_STRLEN = 1 << 17;
const MAX_SCRIPT_DEPTH = 4;
const SCRIPT_LINE_BYTES = 256;
const SHOWN_ARGUMENTS = 32;

/** A list of strings that ends with a null pointer. A quarter of the stack is the most that it may take. */
function loadStrings({ memory, limits }: Thread, list: bigint): Uint8Array[] {
  const strings: Uint8Array[] = [];
  let room = Math.max(MAX_ARG_STRLEN, Number(limits.get(RESOURCES.RLIMIT_STACK).soft / 4n));
  for (let at = list; list !== 0n; at += BigInt(word.size)) {
    const pointer = memory.load(word, at);
    if (pointer === 0n) break;
    const text = memory.loadTerminated(pointer, MAX_ARG_STRLEN) ?? fail('E2BIG');
    room -= text.length + 1 + word.size;
    if (room < 0) fail('E2BIG');
    strings.push(text);
  }
  return strings;
}

const argv: Parameter<Uint8Array[]> = {
  decode: (raw, thread) => loadStrings(thread, raw),
  show(raw, thread) {
    const args = loadStrings(thread, raw);
    const shown = args.slice(0, SHOWN_ARGUMENTS).map((text) => showBytes(text, text.length));
    return [...shown, ...(args.length > SHOWN_ARGUMENTS ? ['…'] : [])].join(' ');
  },
};
const envp: Parameter<Uint8Array[]> = { ...argv, show: address.show };

function readOpenFile({ kernel }: Thread, file: unknown): ProgramFile {
  if (!(file instanceof RegularFile)) fail('EACCES');
  const status = file.status();
  return kernel.programs.get(status, () => file.readAt(0, status.size));
}

/**
 * Linux would say ENOEXEC, and a shell would then read the file as a script. After EACCES it looks further along its
 * PATH. Only the header is read, so the file does not end up in the trace.
 */
function refuseHostProgram({ host: { files }, kernel }: Thread, path: string): void {
  const handle = orFail(files.open(path, ['read'], 0));
  const head = files.read(handle, ELF_HEADER_BYTES, 0);
  files.close(handle);
  if (!isForeignElf(orFail(head))) return;
  const message = `cannot execute ${JSON.stringify(path)}: it is a host program, and only IA-64 ones run`;
  kernel.warnOnce(`${message}; put them under --sysroot, and on the PATH`, 'host program');
  fail('EACCES');
}

function readExecutable(thread: Thread, path: string): ProgramFile {
  const { kernel, host } = thread;
  const special = openSpecial(thread, path, 0);
  if (special) return readOpenFile(thread, special);
  const status = kernel.inodes.adjust(orFail(host.files.stat(path)));
  if ((status.mode & S_IFMT) !== S_IFREG) fail('EACCES');
  orFail(host.files.access(path, X_OK));
  return kernel.programs.get(status, () => {
    refuseHostProgram(thread, path);
    return orFail(host.files.readFile(path));
  });
}

/** The interpreter and the one argument, if any, of a file that starts with `#!`. */
function interpreterOf({ bytes }: ProgramFile): string[] | undefined {
  const line = new TextDecoder().decode(bytes.subarray(0, SCRIPT_LINE_BYTES));
  const [, interpreter, argument] = /^#![ \t]*([^ \t\n\0]+)[ \t]*([^\n\0]*?)[ \t]*(?:[\n\0]|$)/.exec(line) ?? [];
  return interpreter === undefined ? undefined : argument ? [interpreter, argument] : [interpreter];
}

/** Follows `#!` lines to an ELF file. */
function findExecutable(thread: Thread, given: Executable): Executable {
  let [executable, script] = [given, given.name];
  for (let depth = 0; !isElf(executable.file.bytes); depth++) {
    if (depth > MAX_SCRIPT_DEPTH) fail('ELOOP');
    const words = interpreterOf(executable.file) ?? fail('ENOEXEC');
    const path = resolve(thread, AT_FDCWD, words[0]);
    const args = [...words.map(utf8), utf8(script), ...executable.args.slice(1)];
    executable = { ...executable, path, file: readExecutable(thread, path), args };
    script = words[0];
  }
  return executable;
}

/** What `execve` does once it can no longer fail. */
function replaceProgram(thread: Thread, memory: AddressSpace): void {
  const { process, kernel, guest, descriptors } = thread;
  endOtherThreads(thread);
  kernel.threads.delete(thread.tid);
  thread.tid = process.pid;
  kernel.threads.set(thread.tid, thread);
  leaveMemory(thread);
  thread.memory = memory;
  if (descriptors.users > 1) {
    thread.descriptors = descriptors.copy().retain();
    descriptors.release();
  }
  thread.descriptors.closeOnExec();
  thread.signals.setAlternateStack({ base: 0n, size: 0n, flags: SS_DISABLE });
  process.actions = process.actions.withoutHandlers();
  process.timers.deleteCreated();
  process.exitSignal = SIGNALS.SIGCHLD;
  process.hasExecuted = true;
  guest.apply(['exec', memory.id]);
  if (thread.unalignedControl) applyUnalignedControl(thread);
}

interface ExecuteArguments {
  readonly dirfd?: number;
  readonly path: string;
  readonly args: Uint8Array[];
  readonly environment: Uint8Array[];
  readonly flags?: number;
}

function execute(thread: Thread, { dirfd = AT_FDCWD, path, args, environment, flags = 0 }: ExecuteArguments): void {
  const { kernel } = thread;
  const name = path === '' && flags & AT.AT_EMPTY_PATH ? `/dev/fd/${dirfd}` : path;
  const place = resolve(thread, dirfd, name);
  const file = readExecutable(thread, place);
  const given = { name, path: place, file, args: args.length > 0 ? args : [new Uint8Array()], environment };
  const executable = findExecutable(thread, given);
  const memory = new AddressSpace(kernel).retain();
  let entry: ReturnType<typeof loadProgram>;
  try {
    entry = loadProgram(thread, memory, executable);
  } catch (error) {
    memory.release();
    if (!(error instanceof ReskiError)) throw error;
    kernel.warnOnce(`cannot execute ${JSON.stringify(executable.path)}: ${error.message}`);
    fail(error instanceof MissingInterpreter ? 'ENOENT' : 'ENOEXEC');
  }
  replaceProgram(thread, memory);
  enterProgram(thread, executable, entry);
}

const program = { path, args: argv, environment: envp };

export const EXECUTE_CALLS: readonly Syscall[] = [
  syscall(1033, 'execve', program, execute),
  syscall(1342, 'execveat', { dirfd: directory, ...program, flags: flags(AT) }, execute),
].map((call) => ({ ...call, setsRegisters: true }));
