import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { DIRECTORY, FILE, format, mount, SECTOR } from './images.ts';
import { applyEdits, edits, folderWith, hostTree, refusal, textOf, treeOf } from './trees.ts';

function removeAll(directory) {
  for (const entry of directory.list()) {
    if (entry.isDirectory) removeAll(entry);
    entry.remove();
  }
}

test.each([12, 16, 32])('FAT%i: any edits give what a model gives, also when mounted again', (bits) => {
  const image = format(bits, bits === 12 ? 2000 : undefined);
  const property = fc.property(edits, (list) => {
    const volume = mount(image);
    const model = applyEdits(volume.root, list);
    expect(treeOf(volume.root)).toEqual(model);
    expect(treeOf(mount(image).root)).toEqual(model);
    removeAll(volume.root);
    expect(volume.free).toBe(volume.size - (bits === 32 ? volume.root.size : 0));
  });
  expect(mount(image).geometry.bits).toBe(bits);
  fc.assert(property, { seed: bits, numRuns: 12 });
});

test('a full volume and a full root refuse, and lose nothing', () => {
  const volume = mount(format(12));
  const file = volume.root.create('FILE', FILE);
  file.write(0, Buffer.from('kept'));
  for (let i = 1; i < 64; i++) volume.root.create(`F${i}`, FILE);
  const { free } = volume;
  expect(refusal(() => file.resize(volume.size + 1))).toBe('EFI_VOLUME_FULL');
  expect(refusal(() => volume.root.create('MORE', DIRECTORY))).toBe('EFI_VOLUME_FULL');
  expect([textOf(file), volume.free]).toEqual(['kept', free]);
  file.resize(volume.size);
  expect(volume.free).toBe(0);
});

test('short names, times and the label', () => {
  const image = format(16);
  const volume = mount(image);
  for (const name of ['long name one.text', 'long name two.text']) volume.root.create(name, FILE);
  volume.label = 'My Disk 123';
  const again = mount(image);
  expect(again.root.find('longna~2.tex')).toMatchObject({ name: 'long name two.text', properties: FILE });
  expect(again.label).toBe('MY DISK 123');
  expect(refusal(() => Object.assign(again, { label: 'much too long' }))).toBe('EFI_UNSUPPORTED');
});

test('a chain that loops, and a directory inside itself, are corruption', () => {
  const image = format(16);
  const { root, geometry } = mount(image);
  root.create('FILE', FILE).resize(2 * SECTOR);
  root.create('DIR', DIRECTORY).create('INNER', DIRECTORY);
  image.writeUInt16LE(2, geometry.tables[0] + 2 * 3);
  image.writeUInt16LE(4, image.indexOf('INNER') + 26);
  const damaged = mount(image).root;
  expect(refusal(() => textOf(damaged.find('FILE')))).toBe('EFI_VOLUME_CORRUPTED');
  expect(refusal(() => treeOf(damaged.find('DIR')))).toBe('EFI_VOLUME_CORRUPTED');
});

test('any damage gives a status, never an exception or an access outside the image', () => {
  const whole = format(12);
  const directory = mount(whole).root.create('some directory', DIRECTORY);
  for (const name of ['one long name', 'TWO']) directory.create(name, FILE).resize(1500);
  const { rootPosition, dataPosition } = mount(whole).geometry;
  const place = fc.tuple(fc.constantFrom(11, SECTOR, rootPosition, dataPosition + 64), fc.nat(64));
  const property = fc.property(fc.array(fc.tuple(place, fc.nat(255))), fc.nat(2 * whole.length), (damage, length) => {
    const image = Buffer.from(whole.subarray(0, length));
    for (const [[area, offset], byte] of damage) image[area + offset] = byte;
    const root = mount(image)?.root;
    const uses = [() => treeOf(root), () => root.create('new one', FILE).resize(3000), () => removeAll(root)];
    for (const use of root ? uses : [])
      expect([undefined, 'EFI_VOLUME_CORRUPTED', 'EFI_VOLUME_FULL']).toContain(refusal(use));
  });
  fc.assert(property, { seed: 2, numRuns: 400 });
});

const installed = ['mkfs.fat', 'fsck.fat', 'mcopy'].every((tool) => !spawnSync(tool, ['--help']).error);

describe.runIf(installed)('with dosfstools and mtools', () => {
  const run = (tool, ...args) =>
    execFileSync(tool, args, { env: { ...process.env, LC_ALL: 'C.UTF-8' }, stdio: 'pipe' });

  test.each([
    ['-F 12', 1440],
    ['-F 16 -S 2048 -s 1', 12000],
    ['-F 32 -s 1', 34000],
  ])('%s: we read what they write, and they read and pass what we write', (options, kibibytes) => {
    const source = folderWith({
      'top/lower.txt': 'l',
      'top/Zwölf Boxkämpfer.data': 'z'.repeat(9000),
      'top/sub/UP': '',
    });
    const [image, copy] = [join(folderWith(), 'image'), folderWith()];
    run('mkfs.fat', '-C', '-n', 'THEIRS', ...options.split(' '), image, String(kibibytes));
    run('mcopy', '-s', '-i', image, join(source, 'top'), '::');
    const bytes = fs.readFileSync(image);
    const volume = mount(bytes);
    expect([volume.label, treeOf(volume.root)]).toEqual(['THEIRS', hostTree(source)]);
    volume.label = 'ours';
    const model = applyEdits(volume.root, fc.sample(edits, { seed: kibibytes, numRuns: 4 }).flat());
    fs.writeFileSync(image, bytes);
    expect(
      String(run('fsck.fat', '-n', image))
        .trim()
        .split('\n'),
    ).toHaveLength(2);
    run('mcopy', '-s', '-i', image, '::', copy);
    expect(hostTree(copy)).toEqual(model);
  });
});
