/** Open files that are the host's. */
import { type FileStatus, failed } from '../../host/host.ts';
import { concatAll } from '../../struct.ts';
import { orFail } from '../abi/errno.ts';
import type { Kernel } from '../kernel.ts';
import { Directory, OpenFile, RegularFile } from './open-file.ts';

/** The most that one host read asks for. The host allocates the whole length, and the guest may ask for gigabytes. */
export const CHUNK_BYTES = 1 << 22;

export class HostFile extends RegularFile {
  constructor(
    kernel: Kernel,
    path: string,
    flags: number,
    readonly handle: number,
    private readonly hostIdentity: string,
  ) {
    super(kernel, path, flags);
  }

  override get identity(): string {
    return this.hostIdentity;
  }

  status(): FileStatus {
    return this.kernel.inodes.adjust(orFail(this.kernel.host.files.fstat(this.handle)));
  }

  readAt(position: number, length: number): Uint8Array {
    const parts: Uint8Array[] = [];
    for (let done = 0; done < length; done += CHUNK_BYTES) {
      const part = orFail(
        this.kernel.host.files.read(this.handle, Math.min(CHUNK_BYTES, length - done), position + done),
      );
      parts.push(part);
      if (part.length < CHUNK_BYTES) break;
    }
    return concatAll(parts);
  }

  writeAt(position: number, bytes: Uint8Array): number {
    return orFail(this.kernel.host.files.write(this.handle, bytes, position));
  }

  protected resize(length: number): void {
    orFail(this.kernel.host.files.truncate(this.handle, length));
  }

  protected override close(): void {
    this.kernel.host.files.close(this.handle);
  }
}

/** A device, or a FIFO that the host made. The whole run waits while the host does. */
export class HostStream extends OpenFile {
  constructor(
    kernel: Kernel,
    path: string,
    flags: number,
    private readonly handle: number,
    private readonly opened: FileStatus,
  ) {
    super(kernel, path, flags);
  }

  status(): FileStatus {
    return this.opened;
  }

  read(length: number): Uint8Array {
    return orFail(this.kernel.host.files.read(this.handle, length, null));
  }

  write(bytes: Uint8Array): number {
    return orFail(this.kernel.host.files.write(this.handle, bytes, null));
  }

  protected override close(): void {
    this.kernel.host.files.close(this.handle);
  }
}

/** A directory, or anything opened with O_PATH. It holds nothing open, so its name must follow the guest's renames. */
export class HostPath extends Directory {
  private lastStatus: FileStatus | undefined;

  get isRemoved(): boolean {
    return this.lastStatus !== undefined;
  }

  markRemoved(status: FileStatus): void {
    this.lastStatus = { ...status, links: 0 };
    this.name += ' (deleted)';
  }

  status(): FileStatus {
    return this.lastStatus ?? this.kernel.inodes.adjust(orFail(this.kernel.host.files.lstat(this.name)));
  }

  protected list(): string[] {
    return orFail(this.kernel.host.files.list(this.name));
  }

  protected statusOf(name: string): FileStatus | undefined {
    const status = this.kernel.host.files.lstat(`${this.name}/${name}`);
    return failed(status) ? undefined : this.kernel.inodes.adjust(status);
  }
}
