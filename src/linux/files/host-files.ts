/** Open files that are the host's. */
import { type FileStatus, failed } from '../../host/host.ts';
import { concatAll } from '../../struct.ts';
import { fail, orFail } from '../abi/errno.ts';
import type { Process } from '../process.ts';
import { OpenFile, RegularFile, SeekableFile } from './open-file.ts';

/** The most that one host read asks for. The host allocates the whole length, and the guest may ask for gigabytes. */
export const CHUNK_BYTES = 1 << 22;

export class HostFile extends RegularFile {
  constructor(
    process: Process,
    path: string,
    flags: number,
    readonly handle: number,
    readonly identity: string,
  ) {
    super(process, path, flags);
  }

  status(): FileStatus {
    return orFail(this.process.host.files.fstat(this.handle));
  }

  readAt(position: number, length: number): Uint8Array {
    const parts: Uint8Array[] = [];
    for (let done = 0; done < length; done += CHUNK_BYTES) {
      const part = orFail(
        this.process.host.files.read(this.handle, Math.min(CHUNK_BYTES, length - done), position + done),
      );
      parts.push(part);
      if (part.length < CHUNK_BYTES) break;
    }
    return concatAll(parts);
  }

  writeAt(position: number, bytes: Uint8Array): number {
    return orFail(this.process.host.files.write(this.handle, bytes, position));
  }

  protected resize(length: number): void {
    orFail(this.process.host.files.truncate(this.handle, length));
  }

  protected override close(): void {
    this.process.host.files.close(this.handle);
  }
}

/** A named pipe or a device. The whole run waits while the host does. */
export class HostStream extends OpenFile {
  constructor(
    process: Process,
    path: string,
    flags: number,
    private readonly handle: number,
    private readonly opened: FileStatus,
  ) {
    super(process, path, flags);
  }

  status(): FileStatus {
    return this.opened;
  }

  read(length: number): Uint8Array {
    return orFail(this.process.host.files.read(this.handle, length, null));
  }

  write(bytes: Uint8Array): number {
    return orFail(this.process.host.files.write(this.handle, bytes, null));
  }

  protected override close(): void {
    this.process.host.files.close(this.handle);
  }
}

export interface DirectoryEntry {
  readonly name: string;
  readonly status: FileStatus;
  /** The position after it. */
  readonly next: number;
}

/** A directory, or anything opened with O_PATH. It is known by its path, and holds nothing open. */
export class HostPath extends SeekableFile {
  private names: string[] | undefined;

  status(): FileStatus {
    return orFail(this.process.host.files.lstat(this.name));
  }

  read(): Uint8Array {
    return fail('EISDIR');
  }

  write(): number {
    return fail('EBADF');
  }

  /** The position moves past an entry only when the caller asks for the next. Position 0 lists the directory again. */
  *entries(): Generator<DirectoryEntry> {
    const { files } = this.process.host;
    if (this.position === 0 || !this.names) this.names = ['.', '..', ...orFail(files.list(this.name))];
    for (; this.position < this.names.length; this.position++) {
      const name = this.names[this.position];
      const status = files.lstat(`${this.name}/${name}`);
      if (!failed(status)) yield { name, status, next: this.position + 1 };
    }
  }
}
