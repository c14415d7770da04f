/** From the program's paths to the host's. */
import { failed } from '../../host/host.ts';
import { fail, orFail } from '../abi/errno.ts';
import { AT_FDCWD, S_IFLNK, S_IFMT } from '../abi/files.ts';
import type { Process } from '../process.ts';
import { ConsoleFile } from './console.ts';
import { HostFile, HostPath } from './host-files.ts';
import { fileOfDescriptor, procEntry } from './special-files.ts';

const MAX_SYMLINKS = 40;

/** `..` is left to the host, which knows where the links are. */
export const absolute = (directory: string, path: string): string =>
  (path.startsWith('/') ? path : `${directory}/${path}`).replace(/\/(?:\.?\/)+/g, '/');

/** Follows links as if `root` were the root, since those in a distribution's tree are often absolute. */
function underRoot({ host }: Process, root: string, path: string, follow: boolean): string | undefined {
  const ahead = path.split('/');
  let found: string[] = [];
  for (let links = 0, name = ahead.shift(); name !== undefined; name = ahead.shift()) {
    if (name === '..') found.pop();
    if (['', '.', '..'].includes(name)) continue;
    const place = [root, ...found, name].join('/');
    const status = host.files.lstat(place);
    if (failed(status)) return undefined;
    if ((status.mode & S_IFMT) === S_IFLNK && (follow || ahead.length > 0)) {
      const target = host.files.readlink(place);
      if (failed(target) || ++links > MAX_SYMLINKS) return undefined;
      if (target.startsWith('/')) found = [];
      ahead.unshift(...target.split('/'));
    } else found.push(name);
  }
  return found.length > 0 ? [root, ...found].join('/') : undefined;
}

/** An absolute path names a file in the sysroot if there is one, and otherwise the host's own. */
export function onHost(process: Process, path: string, follow = true): string {
  const { sysroot, directory } = process.launch;
  return (sysroot !== undefined && underRoot(process, absolute(directory, sysroot), path, follow)) || path;
}

/** Where one of the links in /proc/self points. */
export function procLink(process: Process, path: string): string | undefined {
  const { host, launch } = process;
  const entry = procEntry(path);
  if (entry === undefined) return undefined;
  if (entry === 'exe') return orFail(host.files.realpath(absolute(launch.directory, launch.program)));
  if (entry === 'cwd') return process.directory;
  const file = fileOfDescriptor(process, entry);
  return file instanceof ConsoleFile && file.isTerminal ? '/dev/tty' : file?.name;
}

/** The absolute path that a call means: the host's, or that of a special file. */
export function resolve(process: Process, directory: number, path: string, follow = true): string {
  if (path === '') fail('ENOENT');
  if (!path.startsWith('/')) {
    if (directory === AT_FDCWD) return absolute(process.directory, path);
    const start = process.descriptors.get(directory);
    return start instanceof HostPath ? absolute(start.name, path) : fail('ENOTDIR');
  }
  const whole = absolute('/', path);
  const entry = procEntry(whole);
  if (entry === undefined) return /^\/dev\/\w+$/.test(whole) ? whole : onHost(process, whole, follow);
  const file = fileOfDescriptor(process, entry);
  const leadsToHost = !file || file instanceof HostPath || (file instanceof HostFile && file.status().links > 0);
  return (follow && leadsToHost && procLink(process, whole)) || whole;
}

/** For calls that only the host can carry out. */
export function resolveOnHost(process: Process, directory: number, path: string, follow = true): string {
  const resolved = resolve(process, directory, path, follow);
  return procEntry(resolved) === undefined ? resolved : fail('EPERM');
}
