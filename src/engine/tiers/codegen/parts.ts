/**
 * Most of a cache's file is parts, which are read only when they are needed: a short run needs few of them, and memory
 * that is touched for the first time costs more than anything else at start-up.
 */

/** Gives a part by its number, or nothing if it is damaged. The bytes are valid until the next call. */
export type ReadPart = (part: number) => Uint8Array | undefined;

/** Adds a part to the file being written, and gives its number. The caller may use the bytes again at once. */
export type AddPart = (bytes: Uint8Array) => number;

export const NO_PARTS: ReadPart = () => undefined;

/** A file's index, which is plain data as `structuredClone` takes it, and its parts. */
export interface Loaded<Index> {
  readonly index: Index;
  readonly read: ReadPart;
}
