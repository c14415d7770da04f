/** What the file protocol needs of a file system. A host folder and the built-in FAT both provide it. */

export const ATTRIBUTE = { readOnly: 0x01, hidden: 0x02, system: 0x04, directory: 0x10, archive: 0x20 } as const;

export const ALL_ATTRIBUTES = Object.values(ATTRIBUTE).reduce((all: number, bit) => all | bit, 0);

/** FAT keeps a file's size in 32 bits. */
export const MAX_FILE_SIZE = 0xffff_ffff;

export const SECTOR_BYTES = 512;

export const NANOSECONDS_PER_MILLISECOND = 1_000_000n;

/** What a guest may change about an entry. Times are milliseconds since 1970. */
export interface Properties {
  readonly attributes: number;
  readonly created: number;
  readonly accessed: number;
  readonly modified: number;
}

/**
 * A file or a directory. There is one object for each, so all its handles see the same state. The caller checks the
 * rules that hold on every volume: valid and unused names, access rights, and which methods suit a directory.
 */
export interface Entry {
  readonly name: string;
  readonly parent: Entry | undefined;
  readonly isDirectory: boolean;
  readonly removed: boolean;
  readonly size: number;
  readonly properties: Properties;

  /** Without `.` and `..`. It may be consumed slowly, while the directory changes. */
  list(): Generator<Entry, void>;
  find(name: string): Entry | undefined;
  create(name: string, properties: Properties): Entry;

  /** The range lies within the file. */
  read(position: number, length: number): Uint8Array;
  /** Grows the file as needed, with zeros in any gap. */
  write(position: number, bytes: Uint8Array): void;
  resize(size: number): void;

  update(changes: Partial<Properties>): void;
  /** `directory` is of the same volume. */
  move(directory: this, name: string): void;
  remove(): void;
  /** Says that a handle was closed, so that what is cached for it can go. */
  release(): void;
}

export interface Volume {
  readonly root: Entry;
  readonly readOnly: boolean;
  readonly blockSize: number;
  readonly size: number;
  readonly free: number;
  label: string;
}

/** Bytes that a file system or a partition table lives on. Ranges lie within `size`. */
export interface Medium {
  readonly size: number;
  readonly readOnly: boolean;
  /** Whether its tables are read by the letter of their specifications, as early machine revisions did. */
  readonly strict?: boolean;
  read(position: number, length: number): Uint8Array;
  write(position: number, bytes: Uint8Array): void;
}

export const slice = <M extends Medium>(whole: M, start: number, size: number): M => ({
  ...whole,
  size,
  read: (position, length) => whole.read(start + position, length),
  write: (position, bytes) => whole.write(start + position, bytes),
});

/** Is told why a table, or an entry of one, is passed over. */
export type Report = (problem: string) => void;
