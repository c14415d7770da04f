import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { encodePath, fileNode, NODE } from '../../src/efi/abi/device-path.ts';
import { GUID } from '../../src/efi/abi/guids.ts';
import { formatNvram } from '../../src/efi/core/nvram-file.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { cd, DIRECTORY, FILE, format, gptDisk, mount, SECTOR, writeMbr } from '../storage/images.ts';
import { qcow2 } from '../storage/qcow2-images.ts';
import { folderWith } from '../storage/trees.ts';
import { reski } from '../support/cli.ts';
import { runGuest } from '../support/guest.ts';
import { altered, DRIVER, LOADER, OPTIONAL, optionRom, SECTIONS, terse } from './images.ts';

const DEFAULT = 'EFI/BOOT/BOOTIA64.EFI';
const PLAIN = '[] option ffff parent 0 edd 1\n';

function volume(files = { [DEFAULT]: LOADER }) {
  const image = format(12);
  const { root } = mount(image);
  for (const [path, bytes] of Object.entries(files)) {
    const names = path.split('/');
    const home = names.slice(0, -1).reduce((at, name) => at.find(name) ?? at.create(name, DIRECTORY), root);
    home.create(names.at(-1), FILE).write(0, bytes);
  }
  return image;
}

const mbrDisk = (contents) =>
  writeMbr(Buffer.concat([Buffer.alloc(SECTOR), contents], 404 * SECTOR), 0, [[0xef, 1, 400]]);

/** Runs `program`, which is one of `files` or a folder of them. */
async function run(files, settings = {}) {
  const folder = folderWith(files);
  return { folder, ...(await runGuest(join(folder, 'program'), settings)) };
}

describe('a medium as the program', () => {
  test.each([
    ['CDROM(0,', { program: cd(volume()) }],
    ['HD(1,GPT,', { program: qcow2(gptDisk(volume()), { how: () => 'compressed' }) }],
    ['HD(1,MBR,', { program: mbrDisk(volume()) }],
    [',0x1,0x190)/\\EFI', { program: cd(mbrDisk(volume())) }],
    [',0x194)/HD(1,MBR', { program: gptDisk(mbrDisk(volume())) }],
    ['Ctrl(0)/\\EFI', { 'program/efi/boot/bootia64.efi': LOADER }],
  ])('boots from %s, and replays without it', async (where, files) => {
    const { output, warnings, folder, timeline, status } = await run(files);
    expect([output, status, warnings]).toEqual([PLAIN, 0, [expect.stringContaining(where)]]);
    rmSync(join(folder, 'program'), { recursive: true });
    expect(complete(verify(timeline.trace, true, () => {}))).toEqual([]);
  });

  test('it is tried before other volumes, and a loader that fails gives way to the next', async () => {
    const files = { program: cd(volume()), [`other/${DEFAULT}`]: LOADER };
    const { warnings, outcome } = await run(files, { volumes: ['other'], args: ['fail'] });
    expect(warnings).toEqual(
      [/CDROM/, /^BOOTIA64.EFI returned EFI_ABORTED$/, /Ctrl/].map((each) => expect.stringMatching(each)),
    );
    expect(outcome).toMatchObject({ status: 1, message: 'the program returned EFI_ABORTED' });
  });

  test.each([
    [
      'no volume has \\EFI\\BOOT\\BOOTIA64.EFI; it has \\EFI\\debian\\elilo.efi (',
      volume({ 'EFI/debian/elilo.efi': LOADER }),
    ],
    ['BOOTIA64.EFI: the image is for x86-64', volume({ [DEFAULT]: altered(OPTIONAL - 20, 0x8664, 2) })],
    ['partition 1 ends beyond the image', mbrDisk(volume()).subarray(0, 100 * SECTOR)],
    [
      'both copies of the GPT are damaged',
      gptDisk(volume())
        .fill(1, SECTOR, 2 * SECTOR)
        .fill(1, 410 * SECTOR),
    ],
    ["the CD's boot catalog is damaged", cd(volume()).fill(1, 19 * 2048, 20 * 2048)],
    ['the CD has no El Torito boot image', cd(volume()).fill(0, 17 * 2048 + 7, 18 * 2048)],
    ['no boot image of the CD is a FAT volume', cd(Buffer.alloc(4096))],
  ])('with nothing to boot, it says: %s', async (words, program) => {
    await expect(run({ program })).rejects.toThrow(words);
  });

  test('damage that the loader may meet is named', async () => {
    const { warnings } = await run({ program: cd(volume()).subarray(0, 60 * 2048) });
    expect(warnings[0]).toContain('may be cut short');
  });

  test('on the command line', () => {
    const cwd = folderWith({ disk: gptDisk(volume({ 'EFI/debian/elilo.efi': LOADER })), driver: DRIVER });
    const refused = reski(['run', 'disk'], { cwd });
    expect([refused.status, refused.stderr]).toEqual([
      125,
      expect.stringMatching(/^reski: nothing to boot in disk: .*\n$/),
    ]);
    const chosen = reski(['run', '--loader', 'efi/debian/elilo.efi', '--shell-args', 'disk', 'a', 'b'], { cwd });
    expect(chosen.stdout).toBe('[elilo.efi a b] option ffff parent 0 edd 1\n');
    const late = reski(['run', '--driver', 'driver', 'disk'], { cwd });
    expect([late.status, late.stderr]).toEqual([125, expect.stringContaining('nothing to boot')]);
  });
});

describe('boot options', () => {
  const wide = (text) => Buffer.from(`${text}\0`, 'utf16le');
  const numbers = (...list) => new Uint8Array(Uint16Array.from(list).buffer);
  function option(path, data, attributes = 1) {
    const bytes = encodePath(path);
    return Buffer.concat([numbers(attributes, 0, bytes.length), wide('Debian'), bytes, wide(data)]);
  }
  const partition = (byte, type = 2, more = {}) => {
    const place = { PartitionNumber: 1, Start: 8n, Size: 400n, MbrType: type, SignatureType: type };
    return NODE.hardDrive.make({ ...place, Signature: new Uint8Array(16).fill(byte), ...more });
  };
  const FILES = { [DEFAULT]: LOADER, 'EFI/debian/elilo.efi': LOADER, 'driver.efi': DRIVER };
  const ELILO = fileNode('\\EFI\\debian\\elilo.efi');
  const FOREIGN = [NODE.acpi.make({ Hid: 0x0a03_41d0, Uid: 9 }), NODE.scsi.make({ Pun: 3, Lun: 0 })];
  function boot(variables, program = gptDisk(volume(FILES)), settings = {}) {
    const list = Object.entries(variables).map(([name, data]) => ({
      vendor: GUID.GlobalVariable,
      name,
      attributes: 7,
      data,
    }));
    return run({ program, nvram: formatNvram(list), blank: Buffer.alloc(SECTOR) }, { nvram: 'nvram', ...settings });
  }

  const logical = writeMbr(Buffer.concat([Buffer.alloc(SECTOR), mbrDisk(volume(FILES))]), 0, [[5, 1, 401]]).fill(
    7,
    440,
    444,
  );
  test.each([
    ['a short path from a partition', [partition(0x11), ELILO], 'elilo.efi'],
    ['a short path from a file', [fileNode('EFI'), fileNode('debian\\elilo.efi')], 'elilo.efi'],
    ["another machine's full path", [...FOREIGN, partition(0x11), ELILO], 'elilo.efi'],
    ['a partition alone', [partition(0x11)], 'BOOTIA64.EFI'],
    [
      "another machine's CD",
      [...FOREIGN, NODE.cdrom.make({ BootEntry: 1, Start: 5n, Size: 9n }), ELILO],
      'elilo.efi',
      cd(volume(FILES)),
    ],
    [
      'a logical partition as EDK names it',
      [partition(7, 1), partition(0, 1, { Start: 2n }), ELILO],
      'elilo.efi',
      logical,
    ],
  ])('%s', async (_, path, file, program) => {
    const { output, warnings } = await boot({ BootOrder: numbers(0xa), Boot000A: option(path, 'stored') }, program);
    expect(output).toBe('[stored] option a parent 0 edd 1\n');
    expect(warnings).toEqual([expect.stringMatching(`^booting Boot000A "Debian": .*${file}$`)]);
  });

  test('a full path tells two volumes apart', async () => {
    const path = [NODE.vendorHardware.make({ Guid: GUID.Reski }), NODE.controller.make({ Controller: 0 }), ELILO];
    const volumes = [folderWith(FILES)];
    const { warnings } = await boot({ BootOrder: numbers(0), Boot0000: option(path, '') }, undefined, { volumes });
    expect(warnings).toEqual([expect.stringContaining('Ctrl(0)')]);
  });

  test('BootNext is used once, then BootOrder, then the default loader, and each failure is told', async () => {
    const { output, warnings, folder } = await boot({
      BootNext: numbers(5),
      BootOrder: numbers(1, 2, 3, 4),
      Boot0002: option([ELILO], 'inactive', 0),
      Boot0003: option([partition(0x22), ELILO], 'elsewhere'),
      Boot0004: option([ELILO], 'cut').subarray(0, 30),
      Boot0005: option([ELILO], 'fail', 0),
    });
    expect(output).toBe(`[fail] option 5 parent 0 edd 1\n${PLAIN}`);
    const expected = [/^booting Boot0005/, /Boot0005 "Debian" returned EFI_ABORTED/, /Boot0001: there is no such/];
    expected.push(/Boot0002 "Debian" is not active/, /Boot0003.* is not there/, /Boot0004: .*cut short/, /BOOTIA64/);
    expect(warnings).toEqual(expected.map((each) => expect.stringMatching(each)));
    expect(readFileSync(join(folder, 'nvram'), 'utf8')).not.toContain('BootNext');
  });

  test('DriverOrder is started first', async () => {
    const variables = { DriverOrder: numbers(0), Driver0000: option([fileNode('\\driver.efi')], '') };
    expect((await boot(variables, undefined, { disks: ['blank'] })).output).toBe(`took a disk\n${PLAIN}`);
  });
});

describe('drivers', () => {
  const ROM = optionRom(
    { bytes: Buffer.alloc(700) },
    { bytes: LOADER, machine: 0x8664 },
    { bytes: DRIVER, machine: 0x200, compressed: true },
  );

  test.each([
    ['a driver', DRIVER],
    ['an option ROM', ROM],
  ])('%s is offered a disk before the built-in FAT', async (_, driver) => {
    const disks = ['disk'];
    const before = await run({ program: LOADER, driver, disk: volume() }, { drivers: ['driver'], disks });
    expect(before.output).toBe(`took a disk\n${PLAIN}`);
    const alone = await run({ program: driver, disk: volume() }, { disks });
    expect(alone.outcome).toMatchObject({ status: 0, message: expect.stringMatching(/^the driver bound to \S+\)$/) });
  });

  test('one that finds nothing says so', async () => {
    expect((await run({ program: DRIVER })).outcome.message).toBe('the driver bound to no controller');
  });

  test.each([
    ['driver is an application, not a driver', LOADER],
    ['has no driver for IA-64', optionRom({ bytes: DRIVER, machine: 0x14c })],
    ['damaged option ROM', ROM.subarray(0, 30)],
  ])('refused: %s', async (words, driver) => {
    await expect(run({ program: LOADER, driver }, { drivers: ['driver'] })).rejects.toThrow(words);
  });
});

describe('tolerance', () => {
  const last = SECTIONS + 40 * (LOADER[OPTIONAL - 18] - 1);
  const unpadded = altered(last + 8, 512).subarray(0, LOADER.readUInt32LE(last + 20) + 100);
  const withoutDos = Buffer.concat([LOADER.subarray(OPTIONAL - 24, 1024)], 1024);
  test.each([
    ['the PE32 magic', altered(OPTIONAL, 0x10b, 2)],
    ['a TE header', terse(LOADER)],
    ['no DOS header', Buffer.concat([withoutDos, LOADER.subarray(1024)])],
    ['no padding at its end', unpadded],
    ['an odd alignment', altered(OPTIONAL + 32, 48)],
    ['a relocation table that is too short for its last block', altered(OPTIONAL + 156, 9)],
    ['a relocation table that is longer than its section', altered(OPTIONAL + 156, 600)],
  ])('an image with %s runs, but not on an old machine', async (_, program) => {
    expect((await run({ program })).output).toBe(PLAIN);
    await expect(run({ program }, { revision: 2 })).rejects.toThrow('program: ');
  });

  test('an image goes to its own base if that is free, and a TE image starts at its header', async () => {
    const base = async (program) => (await run({ program }, { args: ['base'] })).output.trim().split(' ');
    const [start, magic] = await base(terse(LOADER));
    expect([Number.parseInt(start, 16) % 4096, magic]).toEqual([SECTIONS - 40, '5a56']);
    const placed = async (at) => {
      const { timeline } = await run({ program: altered(OPTIONAL + 24, at) }, { maxInstructions: 1 });
      return timeline.trace.notes('image', 0)[0].value.base;
    };
    expect(await placed(0x100_0000)).toBe('0x1000000');
    expect(await placed(0x8_0000)).toMatch(/^0x1f/);
    expect(await placed(0x4000_0000)).toMatch(/^0x1f/);
  });

  test('page 0 can be allocated, and runtime memory comes in 8 KiB', async () => {
    const { output } = await run({ program: LOADER }, { args: ['memory'] });
    const absent = '800000000000000e';
    expect(output.match(/\w+$/gm)).toEqual(['0', '0', absent, '0', absent, '0', '0']);
  });

  test('Exit with success does not read its data', async () => {
    expect((await run({ program: LOADER }, { args: ['exit'] })).outcome).toMatchObject({ kind: 'exit', status: 0 });
  });
});
