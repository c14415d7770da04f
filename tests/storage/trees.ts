import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { onTestFinished } from 'vitest';
import { Refusal, statusName } from '../../src/efi/abi/status.ts';
import { ancestry, resolve } from '../../src/efi/media/names.ts';
import { DIRECTORY, FILE } from './images.ts';

/** A folder with these files, which goes when the test ends. */
export function folderWith(files = {}) {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'reski-storage-')));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  for (const [path, contents] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(folder, path)), { recursive: true });
    fs.writeFileSync(join(folder, path), contents);
  }
  return folder;
}

export const textOf = (entry) => Buffer.from(entry.read(0, entry.size)).toString('latin1');

/** Everything below a directory, as nested objects of strings. */
export const treeOf = (directory) =>
  Object.fromEntries([...directory.list()].map((e) => [e.name, e.isDirectory ? treeOf(e) : textOf(e)]));

export const hostTree = (folder) =>
  Object.fromEntries(
    fs.readdirSync(folder, { withFileTypes: true }).map((e) => {
      const path = join(folder, e.name);
      return [e.name, e.isDirectory() ? hostTree(path) : fs.readFileSync(path, 'latin1')];
    }),
  );

/** The name of the status that an operation is refused with. */
export function refusal(operation) {
  try {
    operation();
  } catch (error) {
    if (error instanceof Refusal) return statusName(error.status);
    throw error;
  }
}

const name = fc.constantFrom('A.TXT', 'b', 'a rather long name.one', 'a rather long name.two', 'Ünï.çödé', '.x');
const index = fc.nat(50);
const size = fc.nat(20000);

export const edits = fc.array(
  fc.oneof(
    { weight: 3, arbitrary: fc.record({ op: fc.constantFrom('file', 'file', 'directory'), index, name }) },
    { weight: 2, arbitrary: fc.record({ op: fc.constant('write'), index, at: size, size, byte: fc.nat(255) }) },
    fc.record({ op: fc.constant('resize'), index, size }),
    fc.record({ op: fc.constant('move'), index, to: index, name }),
    fc.record({ op: fc.constant('remove'), index }),
  ),
  { minLength: 10, maxLength: 40, size: 'max' },
);

/** Makes the edits that are allowed, both on a volume and on a plain model of it. Gives the model. */
export function applyEdits(root, list) {
  const model = treeOf(root);
  const paths = (node, path) =>
    Object.keys(node)
      .sort()
      .flatMap((key) => [[...path, key], ...(typeof node[key] === 'string' ? [] : paths(node[key], [...path, key]))]);
  const at = (path) => path.reduce((node, key) => node[key], model);
  const entryAt = (path) => resolve(root, `\\${path.join('\\').toUpperCase()}`).entry;
  for (const edit of list) {
    const all = paths(model, []);
    const directories = [[], ...all.filter((path) => typeof at(path) !== 'string')];
    const target = directories[(edit.to ?? edit.index) % directories.length];
    const path = all[edit.index % all.length];
    if (edit.name in at(target)) continue;
    if (edit.op === 'file' || edit.op === 'directory') {
      entryAt(target).create(edit.name, edit.op === 'file' ? FILE : DIRECTORY);
      at(target)[edit.name] = edit.op === 'file' ? '' : {};
      continue;
    }
    if (!path) continue;
    const [entry, parent, key, old] = [entryAt(path), at(path.slice(0, -1)), path.at(-1), at(path)];
    if (edit.op === 'move' && !ancestry(entryAt(target)).includes(entry)) {
      entry.move(entryAt(target), edit.name);
      at(target)[edit.name] = old;
      delete parent[key];
    } else if (edit.op === 'remove' && (!entry.isDirectory || Object.keys(old).length === 0)) {
      entry.remove();
      delete parent[key];
    } else if (edit.op === 'resize' && !entry.isDirectory) {
      entry.resize(edit.size);
      parent[key] = old.slice(0, edit.size).padEnd(edit.size, '\0');
    } else if (edit.op === 'write' && !entry.isDirectory) {
      const bytes = Buffer.alloc(edit.size + 1, edit.byte);
      entry.write(edit.at, bytes);
      parent[key] =
        old.slice(0, edit.at).padEnd(edit.at, '\0') + bytes.toString('latin1') + old.slice(edit.at + bytes.length);
    }
  }
  return model;
}
