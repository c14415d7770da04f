/** A host folder as a volume. */

import { ReskiError } from '../../errors.ts';
import { reasonFor } from '../../host/explain.ts';
import { type FileStatus, failed } from '../../host/host.ts';
import { childPath, fileNameIn, namesBelow } from '../../host/paths.ts';
import { EFI, refuse } from '../abi/status.ts';
import { HostBytes, type HostStore, MAX_OVERLAY_BYTES, orThrow } from './host-bytes.ts';
import { foldCase, isValidName, named } from './names.ts';
import { ATTRIBUTE, type Entry, NANOSECONDS_PER_MILLISECOND, type Properties, type Volume } from './volume.ts';

const MODE = { type: 0o170000, directory: 0o040000, file: 0o100000, permissions: 0o7777, owner: 0o200, all: 0o222 };

export const isHostFile = (status: FileStatus): boolean => (status.mode & MODE.type) === MODE.file;
const isHostDirectory = (status: FileStatus): boolean => (status.mode & MODE.type) === MODE.directory;

export class FolderVolume implements Volume {
  readonly root: Entry;
  readonly readOnly = false;
  readonly blockSize = 512;
  readonly size = MAX_OVERLAY_BYTES;
  /** The folder's real path. */
  readonly path: string;
  label: string;

  constructor(
    readonly store: HostStore,
    folder: string,
  ) {
    const path = store.files.realpath(folder);
    if (failed(path)) throw new ReskiError(`cannot use ${folder} as a volume: ${reasonFor(path.error)}`);
    const status = store.files.stat(path);
    if (failed(status) || !isHostDirectory(status))
      throw new ReskiError(`cannot use ${folder} as a volume: it is not a folder`);
    this.path = path;
    this.label = fileNameIn(path).slice(0, 11);
    this.root = new FolderEntry(this, undefined, '', propertiesOf(status), path);
  }

  get free(): number {
    return this.size - this.store.overlayBytes;
  }
}

function propertiesOf(status: FileStatus): Properties {
  const file = ATTRIBUTE.archive | (status.mode & MODE.owner ? 0 : ATTRIBUTE.readOnly);
  const modified = Number(status.modified / NANOSECONDS_PER_MILLISECOND);
  return {
    attributes: isHostDirectory(status) ? ATTRIBUTE.directory : file,
    created: modified,
    // Reading a file moves the host's access time, which would make two runs of one program differ.
    accessed: modified,
    modified,
  };
}

/** Shows changes on the host until the guest itself changes the entry, so that a rebuilt program can be run again. */
class FolderEntry implements Entry {
  readonly isDirectory: boolean;
  removed = false;
  private contents: HostBytes;
  /** The host's file as last seen, to tell when it changes. */
  private lastStatus: FileStatus | undefined;
  private dirty = false;
  private readonly children = new Map<string, FolderEntry>();
  /** Host names that the overlay has deleted or moved away. */
  private readonly whiteouts = new Set<string>();

  /** `origin` is where the host had it when it was found; an entry made in the overlay has none. */
  constructor(
    private readonly volume: FolderVolume,
    public parent: FolderEntry | undefined,
    public name: string,
    public properties: Properties,
    private readonly origin: string | undefined,
  ) {
    this.isDirectory = (properties.attributes & ATTRIBUTE.directory) !== 0;
    this.contents = this.hostContents(0);
  }

  get size(): number {
    return this.contents.size;
  }

  *list(): Generator<Entry, void> {
    for (const name of this.names()) {
      const child = this.child(name);
      if (child) yield child;
    }
  }

  find(name: string): Entry | undefined {
    const exact = this.child(name);
    if (exact) return exact;
    const match = named(this.names(), name, (other) => other);
    return match === undefined || match === name ? undefined : this.child(match);
  }

  create(name: string, properties: Properties): Entry {
    const { files, writeThrough } = this.volume.store;
    const origin = writeThrough ? childPath(this.realPath(), name) : undefined;
    const child = new FolderEntry(this.volume, this, name, properties, origin);
    if (origin === undefined) child.markDirty();
    else if (child.isDirectory) orThrow(files.mkdir(origin, 0o777));
    else files.close(orThrow(files.open(origin, ['write', 'create', 'exclusive'], 0o666)));
    this.children.set(name, child);
    return child;
  }

  read(position: number, length: number): Uint8Array {
    return this.contents.read(position, length);
  }

  write(position: number, bytes: Uint8Array): void {
    this.contents.write(position, bytes);
    this.markDirty();
  }

  resize(size: number): void {
    this.contents.resize(size);
    this.markDirty();
  }

  update(changes: Partial<Properties>): void {
    const { files, writeThrough } = this.volume.store;
    const updated = { ...this.properties, ...changes };
    if (writeThrough && updated.modified !== this.properties.modified) {
      const time = BigInt(updated.modified) * NANOSECONDS_PER_MILLISECOND;
      // Only a file's owner may set its times; a write by another must still succeed.
      files.utimes(this.realPath(), time, time);
    }
    if (writeThrough && !this.isDirectory && (updated.attributes ^ this.properties.attributes) & ATTRIBUTE.readOnly) {
      const path = this.realPath();
      const mode = orThrow(files.stat(path)).mode & MODE.permissions;
      orThrow(files.chmod(path, updated.attributes & ATTRIBUTE.readOnly ? mode & ~MODE.all : mode | MODE.owner));
    }
    this.properties = updated;
    this.markDirty();
  }

  move(directory: this, name: string): void {
    const { files, writeThrough } = this.volume.store;
    if (writeThrough) {
      const [from, to] = [this.linkPath(), childPath(directory.realPath(), name)];
      // The host may have something of that name which the volume does not show, and rename would replace it.
      const occupant = files.lstat(to);
      const changesCase = directory === this.parent && foldCase(name) === foldCase(this.name);
      if (!failed(occupant) && !(changesCase && occupant.inode === orThrow(files.lstat(from)).inode))
        refuse(EFI.ACCESS_DENIED);
      orThrow(files.rename(from, to));
    }
    this.detach();
    this.parent = directory;
    this.name = name;
    directory.children.set(name, this);
    this.markDirty();
  }

  remove(): void {
    const { files, writeThrough } = this.volume.store;
    if (writeThrough) {
      const path = this.linkPath();
      orThrow(isHostDirectory(orThrow(files.lstat(path))) ? files.rmdir(path) : files.unlink(path));
    } else this.contents.resize(0);
    this.detach();
    this.removed = true;
  }

  release(): void {
    this.contents.release();
  }

  private detach(): void {
    this.parent?.children.delete(this.name);
    if (!this.volume.store.writeThrough) this.parent?.whiteouts.add(this.name);
  }

  private markDirty(): void {
    if (this.volume.store.writeThrough) return;
    this.volume.store.dirty = true;
    for (let at: FolderEntry | undefined = this; at; at = at.parent) at.dirty = true;
  }

  private hostContents(size: number): HostBytes {
    return new HostBytes(this.volume.store, () => this.realPath(), size);
  }

  /** Its path on the host, whose last part may be a symbolic link. */
  private linkPath(): string {
    if (this.volume.store.writeThrough && this.parent) return childPath(this.parent.realPath(), this.name);
    if (this.origin === undefined) refuse(EFI.DEVICE_ERROR);
    return this.origin;
  }

  /** Resolved at each use, because moving a relative link changes where it leads. */
  private realPath(): string {
    const real = this.parent ? this.confined(this.linkPath()) : this.volume.path;
    if (real === undefined) refuse(EFI.DEVICE_ERROR);
    return real;
  }

  private confined(path: string): string | undefined {
    const real = this.volume.store.files.realpath(path);
    return failed(real) || namesBelow(this.volume.path, real) === undefined ? undefined : real;
  }

  private names(): string[] {
    const onHost = this.origin === undefined ? [] : orThrow(this.volume.store.files.list(this.realPath()));
    const shown = onHost.filter((name) => isValidName(name) && !this.whiteouts.has(name));
    return [...new Set([...shown, ...this.children.keys()])].sort();
  }

  /** The child of exactly this name, brought up to date with the host. */
  private child(name: string): FolderEntry | undefined {
    const known = this.children.get(name);
    if (known?.dirty || this.origin === undefined || this.whiteouts.has(name)) return known;
    const origin = childPath(this.realPath(), name);
    const status = this.shownStatus(origin);
    if (known && status && known.isDirectory === isHostDirectory(status)) return known.refresh(status);
    if (known) known.removed = true;
    this.children.delete(name);
    if (!status) return undefined;
    const child = new FolderEntry(this.volume, this, name, propertiesOf(status), origin);
    this.children.set(name, child);
    return child.refresh(status);
  }

  /** A volume shows files and folders within its own, but no link back to a folder above: FAT has no cycles. */
  private shownStatus(path: string): FileStatus | undefined {
    const real = this.confined(path);
    const status = real === undefined ? undefined : this.volume.store.files.stat(real);
    if (!status || failed(status)) return undefined;
    if (!isHostDirectory(status)) return isHostFile(status) ? status : undefined;
    for (let at: FolderEntry | undefined = this; at && real !== path; at = at.parent)
      if (at.origin !== undefined && at.realPath() === real) return undefined;
    return status;
  }

  private refresh(status: FileStatus): this {
    const { lastStatus } = this;
    if (lastStatus?.changed === status.changed && lastStatus.inode === status.inode && lastStatus.size === status.size)
      return this;
    this.lastStatus = status;
    this.contents = this.hostContents(this.isDirectory ? 0 : status.size);
    // The host has no place for the other attributes, so they last for the run.
    const { attributes, modified } = propertiesOf(status);
    const own = this.isDirectory ? this.properties.attributes : this.properties.attributes & ~ATTRIBUTE.readOnly;
    this.properties = { ...this.properties, attributes: own | (attributes & ATTRIBUTE.readOnly), modified };
    return this;
  }
}
