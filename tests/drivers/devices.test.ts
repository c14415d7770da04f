import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inflateSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { complete } from '../../src/recorder/execution/task.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { optionRom } from '../efi/images.ts';
import { reski } from '../support/cli.ts';
import { scratch } from '../support/guest.ts';
import { CARD_DRIVER, facts, saved, WORKBENCH, workbench } from './support.ts';

const [INVALID_PARAMETER, UNSUPPORTED, TIMEOUT] = ['8000000000000002', '8000000000000003', '8000000000000012'];

test("a disk's device path leads to its controller, whose registers the PCI protocols reach", async () => {
  const { output, timeline } = await workbench('pci', { disks: [saved('disk.img', Buffer.alloc(1 << 16))] });
  expect(facts(output)).toEqual({
    located: '0',
    class: '10601',
    'class through the bridge': '10601',
    'empty slot': 'ffffffff',
    'AHCI major version': '1',
    poll: TIMEOUT,
    'beyond the range': UNSUPPORTED,
    'no such range': UNSUPPORTED,
    'bad width': INVALID_PARAMETER,
  });
  const [{ args }] = timeline.trace.calls({ pattern: 'LocateDevicePath' });
  expect(args.DevicePath).toMatch(/^Acpi\(PNP0A03,0\)\/Pci\(.*\)\/Sata\(/);
  expect(complete(verify(timeline.trace, true, () => {}))).toEqual([]);
});

test('an option ROM gets a card, and its driver is connected to it, and stopped by `unload`', async () => {
  const rom = optionRom({ bytes: CARD_DRIVER, machine: 0x200, compressed: true });
  rom.writeUInt32LE(0x5678_1234, 32);
  const { output, status } = await workbench('revision', { optionRoms: [saved('card.rom', rom)], unload: true });
  expect(facts(output)).toEqual({
    identity: '56781234',
    ROM: 'aa55',
    memory: '1234 0',
    revision: '1000a',
    stopped: '1',
  });
  expect(status).toBe(0);
});

test('a file that is no option ROM is refused by name', () => {
  expect(reski(['run', '--option-rom', WORKBENCH, WORKBENCH]).stderr).toMatch(/workbench\.efi: not a PCI option ROM/);
});

test('--efi-revision is what the system table says', () => {
  expect(reski(['run', '--efi-revision', '2.1', WORKBENCH, 'revision']).stdout).toContain('revision = 2000a');
  expect(reski(['run', '--efi-revision', 'two', WORKBENCH]).stderr).toContain('--efi-revision');
});

test('extended input gives keys, and tells of one until that is called off', async () => {
  const { output } = await workbench('keys', { input: 'ab\x1b[Ab' });
  expect(output).toBe('key = 61\nnotified = 62\nkey = 62\nkey = 10000\nkey = 62\n');
});

function readPng(path) {
  const file = readFileSync(path);
  const [width, height] = [file.readUInt32BE(16), file.readUInt32BE(20)];
  const rows = inflateSync(file.subarray(41, 41 + file.readUInt32BE(33)));
  return { width, height, at: (x, y) => rows.readUIntBE(y * (1 + 3 * width) + 1 + 3 * x, 3) };
}

test('both display protocols and plain stores draw on one picture, which `screen` saves at any moment', () => {
  const cwd = scratch();
  const { stdout } = reski(['record', '-o', 'paint.trace', '--graphics', WORKBENCH, 'paint'], { cwd });
  expect(facts(stdout.replaceAll('\r', ''))).toEqual({
    'has a display': '1',
    'read back': 'ff0000',
    'off the edge': INVALID_PARAMETER,
    'no such mode': UNSUPPORTED,
  });
  reski(['batch', '-c', 'seek end; screen late.png; ebs Stall; rcont; screen early.png', 'paint.trace'], { cwd });
  const [early, late] = ['early.png', 'late.png'].map((name) => readPng(join(cwd, name)));
  const samples = ({ at }) => [at(199, 99), at(200, 100), at(400, 300), at(799, 599)];
  expect(late).toMatchObject({ width: 800, height: 600 });
  expect(samples(early)).toEqual([0xff0000, 0xff0000, 0, 0]);
  expect(samples(late)).toEqual([0xff, 0xff0000, 0xff00, 0xff]);
});

test('without --graphics there is no display', () => {
  const { stdout, stderr } = reski(['batch', '-c', 'run; screen a.png', WORKBENCH, 'paint'], { cwd: scratch() });
  expect(stdout).toContain('has a display = 0');
  expect(stderr).toContain('this machine has no display');
});
