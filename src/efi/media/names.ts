/** FAT's rules for names and paths, which every volume follows. */
import { EFI, refuse } from '../abi/status.ts';
import type { Entry } from './volume.ts';

const MAX_NAME_LENGTH = 255;

/** Upper case, one UTF-16 unit for one: `ß` does not become `SS`. */
export const foldCase = (text: string): string =>
  text.replace(/[^A-Z0-9]/g, (unit) => {
    const upper = unit.toUpperCase();
    return upper.length === 1 ? upper : unit;
  });

/** The one of `items` with this name. An exact match wins, as a host folder may hold both `a` and `A`. */
export function named<T>(items: readonly T[], name: string, nameOf: (item: T) => string): T | undefined {
  const folded = foldCase(name);
  return items.find((item) => nameOf(item) === name) ?? items.find((item) => foldCase(nameOf(item)) === folded);
}

export const isValidName = (name: string): boolean =>
  name.length > 0 &&
  name.length <= MAX_NAME_LENGTH &&
  !/["*/:<>?\\|]|^ |[ .]$/.test(name) &&
  [...name].every((character) => character >= ' ');

/** Where a path leads: to an entry, or to one that `directory` does not have yet. `name` is as the path spells it. */
export type Resolution =
  | { readonly entry: Entry; readonly name?: string }
  | { readonly entry?: undefined; readonly directory: Entry; readonly name: string };

export function resolve(start: Entry, path: string): Resolution {
  if (path === '') refuse(EFI.INVALID_PARAMETER);
  let entry = start;
  while (path.startsWith('\\') && entry.parent) entry = entry.parent;
  const parts = path.split('\\').filter((part) => part !== '' && part !== '.');
  for (const [index, part] of parts.entries()) {
    if (part === '..') {
      if (!entry.parent) refuse(EFI.INVALID_PARAMETER);
      entry = entry.parent;
      continue;
    }
    const name = trimName(part);
    if (!isValidName(name)) refuse(EFI.INVALID_PARAMETER);
    if (!entry.isDirectory) refuse(EFI.NOT_FOUND);
    const child = entry.find(name);
    if (index === parts.length - 1) return child ? { entry: child, name } : { directory: entry, name };
    if (!child) refuse(EFI.NOT_FOUND);
    entry = child;
  }
  return { entry };
}

/** FAT ignores leading spaces, and trailing spaces and dots. */
function trimName(part: string): string {
  let end = part.length;
  while (part[end - 1] === ' ' || part[end - 1] === '.') end--;
  return part.slice(0, end).replace(/^ +/, '');
}

/** The entry, its parent, and so on up to the root. */
export function ancestry<T extends { readonly parent: T | undefined }>(entry: T): T[] {
  const all: T[] = [];
  for (let at: T | undefined = entry; at; at = at.parent) all.push(at);
  return all;
}
