/** From the program's paths to the host's. */

import { failed } from '../../host/host.ts';
import { fail, orFail } from '../abi/errno.ts';
import { AT_FDCWD, S_IFLNK, S_IFMT } from '../abi/files.ts';
import type { Thread } from '../thread.ts';
import { ConsoleFile } from './console.ts';
import { HostFile, HostPath } from './host-files.ts';
import { Directory } from './open-file.ts';
import { fileOfDescriptor, procEntry } from './proc.ts';

const MAX_SYMLINKS = 40;

/** `..` is left to the host, which knows where the links are. */
export const absolute = (directory: string, path: string): string =>
  (path.startsWith('/') ? path : `${directory}/${path}`).replace(/\/(?:\.?\/)+/g, '/');

/** Follows links as if `root` were the root, since those in a distribution's tree are often absolute. */
function underRoot({ host }: Thread, root: string, path: string, follow: boolean): string | undefined {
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
export function onHost(thread: Thread, path: string, follow = true): string {
  const { sysroot, directory } = thread.kernel.launch;
  return (sysroot !== undefined && underRoot(thread, absolute(directory, sysroot), path, follow)) || path;
}

/** Where one of the links in /proc/self points. */
export function procLink(self: Thread, path: string): string | undefined {
  const entry = procEntry(self, path);
  if (!entry?.thread) return undefined;
  const { host, process, fs, kernel } = entry.thread;
  if (entry.name === 'exe') return orFail(host.files.realpath(process.program.path));
  if (entry.name === 'cwd') return fs.directory;
  const file = fileOfDescriptor(entry);
  if (!file && kernel.revised && path === '/proc/self') return `/proc/${process.pid}`;
  return file instanceof ConsoleFile && file.isTerminal ? '/dev/tty' : file?.name;
}

/** The absolute path that a call means: the host's, or that of a special file. */
export function resolve(thread: Thread, directory: number, path: string, follow = true): string {
  if (path === '') fail('ENOENT');
  if (!path.startsWith('/')) {
    if (directory === AT_FDCWD) return absolute(thread.fs.directory, path);
    const start = thread.descriptors.get(directory);
    return start instanceof Directory ? absolute(start.name, path) : fail('ENOTDIR');
  }
  const whole = absolute('/', path);
  const entry = procEntry(thread, whole);
  const provided = /^\/dev\/\w+$/.test(whole) || (thread.kernel.revised && /^\/(proc|sys)(\/|$)/.test(whole));
  if (entry === undefined) return provided ? whole : onHost(thread, whole, follow);
  const file = fileOfDescriptor(entry);
  const leadsToHost = !file || file instanceof HostPath || (file instanceof HostFile && file.status().links > 0);
  return (follow && leadsToHost && procLink(thread, whole)) || whole;
}

/** For calls that only the host can carry out. */
export function resolveOnHost(thread: Thread, directory: number, path: string, follow = true): string {
  const resolved = resolve(thread, directory, path, follow);
  return procEntry(thread, resolved) === undefined ? resolved : fail('EPERM');
}
