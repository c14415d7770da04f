/**
 * What the guest knows of a host file and Node.js cannot store: that it is a FIFO or a socket, and times to the
 * nanosecond. On the host, a FIFO or a socket is an empty regular file.
 */
import type { FileStatus } from '../../host/host.ts';
import { S_IFMT } from '../abi/files.ts';
import type { Pipe } from './pipe.ts';

type Times = Pick<FileStatus, 'accessed' | 'modified'>;

interface Inode {
  /** The S_IFMT bits. */
  type?: number;
  pipe?: Pipe;
  /** Each exact time holds for as long as the host's stays as it was stored. */
  times?: { readonly exact: Times; readonly stored: Times };
}

/** The same for every name and every description of one file. */
export const identityOf = ({ device, inode }: FileStatus): string => `${device}:${inode}`;

export class Inodes {
  private readonly known = new Map<string, Inode>();

  get isEmpty(): boolean {
    return this.known.size === 0;
  }

  of(status: FileStatus): Inode {
    const inode = this.known.get(identityOf(status)) ?? {};
    this.known.set(identityOf(status), inode);
    return inode;
  }

  isMadeUp(status: FileStatus): boolean {
    return this.known.get(identityOf(status))?.type !== undefined;
  }

  /** For a file that has lost its last name, since the host will use its number again. */
  forget(status: FileStatus): void {
    this.known.delete(identityOf(status));
  }

  adjust(status: FileStatus): FileStatus {
    const inode = this.isEmpty ? undefined : this.known.get(identityOf(status));
    if (!inode) return status;
    const { type = status.mode & S_IFMT, times } = inode;
    const time = (name: keyof Times): bigint =>
      times?.stored[name] === status[name] ? times.exact[name] : status[name];
    return { ...status, mode: (status.mode & ~S_IFMT) | type, accessed: time('accessed'), modified: time('modified') };
  }
}
