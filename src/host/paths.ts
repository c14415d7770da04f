/**
 * Paths on the host. Their syntax is that of the host which started the run, not of this one, so that a fork asks the
 * same questions wherever the trace is opened. A guest's own paths never go through here.
 */
import { posix, win32 } from 'node:path';
import type { Files, Host } from './host.ts';
import type { Launch } from './launch.ts';

const WINDOWS_ROOT = /^([a-z]:[\\/]|\\\\)/i;

/** The path functions for the host that this absolute path comes from. */
export const syntaxOf = (absolute: string): typeof posix => (WINDOWS_ROOT.test(absolute) ? win32 : posix);

/** The absolute form of a path that a launch names. */
export const hostPath = ({ directory }: Pick<Launch, 'directory'>, ...parts: string[]): string =>
  syntaxOf(directory).resolve(directory, ...parts);

export const childPath = (folder: string, name: string): string => syntaxOf(folder).join(folder, name);
export const folderOf = (absolute: string): string => syntaxOf(absolute).dirname(absolute);
export const fileNameIn = (absolute: string): string => syntaxOf(absolute).basename(absolute);

/** The names that lead from `root` down to `path`, or undefined if it lies elsewhere. Both are real paths. */
export function namesBelow(root: string, path: string): string[] | undefined {
  const { relative, isAbsolute, sep } = syntaxOf(root);
  const way = relative(root, path);
  const names = way === '' ? [] : way.split(sep);
  // On Windows, the way to another drive is an absolute path.
  return names[0] === '..' || isAbsolute(way) ? undefined : names;
}

const toPosix = (path: string): string => path.replaceAll('\\', '/').replace(/^(?=[a-z]:\/)/i, '/');
const toWindows = (path: string): string => path.replace(/^\/([a-z]:)(\/|$)/i, '$1/').replaceAll('/', '\\');

/** The host and the launch as a Linux program sees them. On Windows, `C:\src` becomes `/C:/src`. */
export function withPosixPaths(host: Host, launch: Launch): [Host, Launch] {
  if (syntaxOf(launch.directory) === posix) return [host, launch];
  // Every string that a file operation takes or gives is a path.
  const files = new Proxy(host.files, {
    get:
      (_, name: keyof Files) =>
      (...args: unknown[]) => {
        const converted = args.map((each) => (typeof each === 'string' ? toWindows(each) : each));
        const answer = Reflect.apply(host.files[name], host.files, converted);
        return typeof answer === 'string' ? toPosix(answer) : answer;
      },
  });
  const { directory, program, sysroot, symbols } = launch;
  const paths = {
    directory: toPosix(directory),
    program: toPosix(program),
    sysroot: sysroot && toPosix(sysroot),
    symbols: symbols && toPosix(symbols),
  };
  return [
    { ...host, files },
    { ...launch, ...paths },
  ];
}
