import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FolderVolume } from '../../src/efi/media/folder.ts';
import { HostStore } from '../../src/efi/media/host-bytes.ts';
import { resolve } from '../../src/efi/media/names.ts';
import { hostFiles } from '../../src/host/files.ts';
import { FILE } from './images.ts';
import { applyEdits, edits, folderWith, hostTree, refusal, textOf, treeOf } from './trees.ts';

const open = (folder, write = false, files = hostFiles) => new FolderVolume(new HostStore(files, write), folder);
const START = { 'A.TXT': 'x'.repeat(17000), 'sub/b': 'second', 'sub/deep/.x': 'third' };

describe.each([false, true])('with write = %s', (write) => {
  test('any edits give what a model gives, and reach the host only if asked', () => {
    const property = fc.property(edits, (list) => {
      const folder = folderWith(START);
      const before = hostTree(folder);
      const { root } = open(folder, write);
      const model = applyEdits(root, list);
      expect(treeOf(root)).toEqual(model);
      expect(hostTree(folder)).toEqual(write ? model : before);
    });
    fc.assert(property, { seed: 1, numRuns: 25 });
  });

  test('links that lead out, nowhere or back up are not shown', () => {
    const outer = folderWith({ secret: 'no', 'in/file': 'yes', 'in/sub/x': '', 'inside/other': 'no' });
    const links = {
      out: '../secret',
      up: '..',
      twin: '../inside',
      gone: '../new',
      self: 'self',
      'sub/top': '..',
      good: 'file',
    };
    for (const [link, target] of Object.entries(links)) fs.symlinkSync(target, join(outer, 'in', link));
    const { root } = open(join(outer, 'in'), write);
    expect(treeOf(root)).toEqual({ file: 'yes', good: 'yes', sub: { x: '' } });
    expect(refusal(() => resolve(root, 'up\\secret'))).toBe('EFI_NOT_FOUND');
    for (const name of ['out', 'gone']) {
      const status = refusal(() => root.create(name, FILE).write(0, Buffer.from('changed')));
      expect(status).toBe(write ? 'EFI_ACCESS_DENIED' : undefined);
    }
    expect(fs.readdirSync(outer)).toEqual(['in', 'inside', 'secret']);
    expect(fs.readFileSync(join(outer, 'secret'), 'utf8')).toBe('no');
  });
});

test('a link that is moved so that it leads out stops working', () => {
  const outer = folderWith({ file: 'outside', 'in/file': 'inside', 'in/sub/x': '' });
  fs.symlinkSync('../file', join(outer, 'in/sub/link'));
  const { root } = open(join(outer, 'in'), true);
  const { entry } = resolve(root, 'sub\\link');
  entry.move(root, 'link');
  expect(refusal(() => entry.read(0, 6))).toBe('EFI_DEVICE_ERROR');
  expect(refusal(() => entry.write(0, Buffer.from('x')))).toBe('EFI_DEVICE_ERROR');
});

test('a rename does not replace what the volume does not show', () => {
  const folder = folderWith({ a: 'a' });
  fs.symlinkSync('nowhere', join(folder, 'b'));
  const { root } = open(folder, true);
  expect(refusal(() => root.find('a').move(root, 'b'))).toBe('EFI_ACCESS_DENIED');
});

test('paths follow FAT', () => {
  const { root } = open(folderWith({ 'Sub/Größe.txt': 'found', 'no:colon': '' }));
  const sub = root.find('SUB');
  for (const path of ['GRÖßE.TXT', '\\sub\\.\\größe.txt', '..\\Sub\\\\ Größe.txt. '])
    expect(textOf(resolve(sub, path).entry)).toBe('found');
  for (const path of ['', '..\\..', '\\..\\Sub', '../Sub', '*', 'x'.repeat(256)])
    expect(refusal(() => resolve(sub, path))).toBe('EFI_INVALID_PARAMETER');
  expect(refusal(() => resolve(sub, 'größe.txt\\x'))).toBe('EFI_NOT_FOUND');
  expect(Object.keys(treeOf(root))).toEqual(['Sub']);
});

test('a file follows the host until the guest changes it', () => {
  const folder = folderWith({ a: 'one' });
  const { root } = open(folder);
  expect(textOf(root.find('a'))).toBe('one');
  fs.writeFileSync(join(folder, 'a'), 'three');
  root.find('a').write(0, Buffer.from('T'));
  fs.rmSync(join(folder, 'a'));
  expect(textOf(root.find('a'))).toBe('Three');
});

test('read-only and the time of modification reach the host', () => {
  const folder = folderWith({ a: 'one' });
  const { root } = open(folder, true);
  root.find('a').update({ attributes: 0x03, modified: FILE.modified });
  const { mode, mtimeMs } = fs.statSync(join(folder, 'a'));
  expect([mode & 0o222, mtimeMs]).toEqual([0, FILE.modified]);
  expect(root.find('a').properties.attributes).toBe(0x03);
  expect(open(folder).root.find('a').properties.attributes).toBe(0x21);
});

test('only what is asked for is read from the host', () => {
  const lengths = [];
  const read = (file, length, position) => lengths.push(length) && hostFiles.read(file, length, position);
  const list = () => expect.unreachable('an exact name needs no listing');
  const { root } = open(folderWith({ big: Buffer.alloc(1 << 20) }), false, { ...hostFiles, read, list });
  for (let i = 0; i < 100; i++) root.find('big').read(500_000 + i, 1);
  expect(lengths).toEqual([8192]);
});

test('what is not a folder is named', () => {
  const folder = folderWith({ a: '' });
  expect(() => open(join(folder, 'a'))).toThrow(/a as a volume: it is not a folder/);
  expect(() => open(join(folder, 'b'))).toThrow(/b as a volume: no such file or folder/);
});
