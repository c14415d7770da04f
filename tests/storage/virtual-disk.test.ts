import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readGeometry } from '../../src/efi/media/fat/geometry.ts';
import { VirtualFatDisk } from '../../src/efi/media/fat/virtual-disk.ts';
import { FatVolume } from '../../src/efi/media/fat/volume.ts';
import { FolderVolume } from '../../src/efi/media/folder.ts';
import { HostStore } from '../../src/efi/media/host-bytes.ts';
import { hostFiles } from '../../src/host/files.ts';
import { FILE } from './images.ts';
import { applyEdits, edits, folderWith, refusal, textOf, treeOf } from './trees.ts';

const open = (files, host = hostFiles) => new FolderVolume(new HostStore(host, false), folderWith(files));
const mount = (disk) => new FatVolume(disk, readGeometry(disk));

test('any folder reads the same through its blocks, and no block changes once it has been read', () => {
  const early = fc.array(fc.nat(40000), { maxLength: 5 });
  const property = fc.property(edits, early, (list, sectors) => {
    const folder = open({ big: 'xyz'.repeat(30000), empty: '', 'sub/deep/A long name.text': 'third' });
    const model = applyEdits(folder.root, list);
    const disk = new VirtualFatDisk(folder);
    const read = () => [64, ...sectors].map((sector) => Buffer.from(disk.read(sector * 512, 512)).toString('hex'));
    const before = read();
    expect(treeOf(mount(disk).root)).toEqual(model);
    expect(read()).toEqual(before);
  });
  fc.assert(property, { seed: 1, numRuns: 6 });
});

test('the boot sector and the last block list nothing, and a file in the root lists few directories', () => {
  const listed = [];
  const files = Object.fromEntries(Array.from({ length: 40 }, (_, n) => [`folder ${n}/below/x`, '']));
  const list = (path) => listed.push(path) && hostFiles.list(path);
  const disk = new VirtualFatDisk(open({ ...files, top: 'here' }, { ...hostFiles, list }));
  const volume = mount(disk);
  disk.read(disk.size - 512, 512);
  expect(listed).toEqual([]);
  expect(textOf(volume.root.find('TOP'))).toBe('here');
  expect(listed.length).toBeLessThan(10);
});

test("a file's blocks can be written, and no others", () => {
  const folder = open({ grubenv: '#'.repeat(1024) });
  const { root } = mount(new VirtualFatDisk(folder));
  root.find('grubenv').write(1020, Buffer.from('next'));
  expect(textOf(folder.root.find('grubenv'))).toBe(`${'#'.repeat(1020)}next`);
  expect(refusal(() => root.create('new', FILE))).toBe('EFI_WRITE_PROTECTED');
});
