/**
 * Finds the debug information that was stripped from a program or a library, so that the trace has it. The guest cannot
 * tell, so these reads are not journaled.
 */
import type { Image } from '../../engine/guest.ts';
import { type Files, failed } from '../../host/host.ts';
import type { Launch } from '../../host/launch.ts';
import { childPath, folderOf, hostPath } from '../../host/paths.ts';
import { type DebugLinks, readDebugLinks } from '../../loader/debug-links.ts';

const [S_IFMT, S_IFREG] = [0o170000, 0o100000];
const GLOBAL_FOLDER = 'usr/lib/debug';

export interface DebugSources {
  readonly files: Files;
  /** Those of an earlier recording of the same run, which has their debug files already. */
  readonly images?: readonly Image[];
}

export class DebugFiles {
  /** By the stripped file, which every process that has it mapped shares. */
  private readonly found = new WeakMap<Uint8Array, Uint8Array>();

  constructor(
    private readonly sources: DebugSources,
    private readonly launch: Launch,
    private readonly warn: (message: string) => void,
  ) {}

  /** The same image, with its debug file in place of its own if one is found. */
  complete(image: Image): Image {
    const file = this.found.get(image.file) ?? this.search(image) ?? image.file;
    this.found.set(image.file, file);
    return file === image.file ? image : { ...image, file };
  }

  private search({ name, file }: Image): Uint8Array | undefined {
    const links = readDebugLinks(file);
    if (!links) return undefined;
    const { files, images = [] } = this.sources;
    const earlier = images.find((image) => image.name === name && links.accepts(image.file));
    if (earlier) return earlier.file;
    for (const path of new Set(this.candidates(name, links))) {
      const status = files.stat(path);
      const bytes = !failed(status) && (status.mode & S_IFMT) === S_IFREG ? files.readFile(path) : undefined;
      if (!bytes || failed(bytes) || Buffer.compare(bytes, file) === 0) continue;
      if (links.accepts(bytes)) return bytes;
      this.warn(`${path} is not used: it has the debug information of another build of ${name}`);
    }
    return undefined;
  }

  /** The places where GDB looks. A library's name is the guest's path, which lies under the sysroot. */
  private candidates(image: string, { buildId, name }: DebugLinks): string[] {
    const { launch } = this;
    const roots = [...(launch.sysroot === undefined ? [] : [hostPath(launch, launch.sysroot)]), hostPath(launch, '/')];
    const globals = roots.map((root) => childPath(root, GLOBAL_FOLDER));
    const byId = buildId
      ? globals.map((folder) => childPath(folder, `.build-id/${buildId.slice(0, 2)}/${buildId.slice(2)}.debug`))
      : [];
    if (!name) return byId;
    const under = (folders: readonly string[]): string[] => folders.map((folder) => folderOf(childPath(folder, image)));
    const beside = [folderOf(hostPath(launch, image)), folderOf(hostPath(launch, launch.program)), ...under(roots)];
    const folders = [...beside.flatMap((folder) => [folder, childPath(folder, '.debug')]), ...under(globals)];
    return [...byId, ...folders.map((folder) => childPath(folder, name))];
  }
}
