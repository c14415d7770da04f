import { readFileSync, statSync, truncateSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hostFiles } from '../../src/host/files.ts';
import { cdImage, HBA, IS, imageFile, numbered, PORT, RAM, Rig } from './ahci-rig.ts';

const ATA = { read28: 0xc8, read: 0x25, readPio: 0x24, write: 0x35, flush: 0xea, identify: 0xec, setFeatures: 0xef };
const ERROR = { aborted: 4, notFound: 0x10, illegalRequest: 0x50 };
const DISK = numbered(1 << 20);
const done = (bytes) => ({ interrupts: IS.done, error: 0, pending: 0, bytes });
const failed = (error) => ({ interrupts: IS.done | IS.taskFile, error, pending: 1 });

test('a disk identifies itself, with its size and a checksum', () => {
  const rig = new Rig([imageFile(DISK)]);
  expect(rig.issue({ command: ATA.identify })).toEqual({ ...done(512), interrupts: IS.done | IS.pio });
  const data = rig.memory(512);
  expect([data.readUInt32LE(120), data.readBigUInt64LE(200)]).toEqual([2048, 2048n]);
  expect(data.reduce((sum, byte) => sum + byte) % 256).toBe(0);
  expect(data.subarray(54, 94).swap16().toString().trim()).toBe('reski disk');
});

test('a read is scattered over its regions, wherever in a block they start', () => {
  const rig = new Rig([imageFile(DISK)]);
  const regions = [
    [RAM.data + 0x8002, 1022],
    [RAM.data, 9000],
    [RAM.data + 0x10000, 4096],
  ];
  expect(rig.issue({ command: ATA.read, lba: 63, count: 20, regions })).toEqual(done(10240));
  const parts = [rig.memory(1022, regions[0][0]), rig.memory(9000), rig.memory(218, regions[2][0])];
  expect(Buffer.concat(parts).equals(DISK.subarray(63 * 512, 83 * 512))).toBe(true);
  expect(rig.memory(2, regions[2][0] + 218)).toEqual(Buffer.alloc(2));
  expect(rig.issue({ command: ATA.read28, count: 0x100 })).toEqual(done(256 * 512));
});

test.each([true, false])('with write %s, a write is in the file as soon as it is done, or never', (write) => {
  const path = imageFile(DISK);
  const rig = new Rig([path], { write });
  rig.guest.write(BigInt(RAM.data), Buffer.alloc(512, 7));
  expect(rig.issue({ command: ATA.write, lba: 2047 })).toEqual(done(512));
  expect(readFileSync(path).at(-1)).toBe(write ? 7 : 0);
  expect(rig.asked).not.toContain('sync');
  expect(rig.issue({ command: ATA.flush })).toEqual(done(0));
  expect(rig.asked.includes('sync')).toBe(write);
  rig.issue({ command: ATA.readPio, lba: 2046, count: 2 });
  expect(rig.memory(1024).at(-1)).toBe(7);
});

test('with its cache off, a disk flushes each write', () => {
  const rig = new Rig([imageFile(DISK)]);
  rig.issue({ command: ATA.setFeatures, features: 0x82 });
  rig.asked = [];
  rig.issue({ command: ATA.write });
  expect(rig.asked).toContain('sync');
});

test('an image of 200 GB has its last sector, and is read only where it is asked for', () => {
  const path = imageFile(DISK);
  truncateSync(path, 200e9);
  let bytesRead = 0;
  const read = (file, length, position) => {
    bytesRead += length;
    return hostFiles.read(file, length, position);
  };
  const rig = new Rig([path], { files: { ...hostFiles, read } });
  const lba = 200e9 / 512 - 1;
  rig.guest.write(BigInt(RAM.data), Buffer.from('the end'));
  expect(rig.issue({ command: ATA.write, lba })).toEqual(done(512));
  rig.issue({ command: ATA.read, lba, regions: [[RAM.data + 512, 512]] });
  expect(rig.memory(7, RAM.data + 512).toString()).toBe('the end');
  expect(rig.issue({ command: ATA.read, lba, count: 2 })).toMatchObject(failed(ERROR.notFound));
  expect(bytesRead).toBeLessThan(1 << 17);
});

test.each([
  ['an unknown command', { command: 0x61 }, failed(ERROR.aborted)],
  ['a write beyond the end', { command: ATA.write, lba: 2047, count: 2 }, failed(ERROR.notFound)],
  [
    'a buffer that is too short',
    { command: ATA.write, count: 2, regions: [[RAM.data, 512]] },
    { interrupts: IS.overflow },
  ],
  ['a buffer that leaves memory', { command: ATA.write, regions: [[RAM.size - 256, 512]] }, { interrupts: IS.hostBus }],
  ['a buffer that wraps around', { command: ATA.read, regions: [[2n ** 64n - 256n, 512]] }, { interrupts: IS.hostBus }],
  ['a table outside memory', { command: ATA.write, table: 0xf000_0000 }, { interrupts: IS.hostBus }],
  ['a FIS of another type', { command: ATA.write, type: 0x46 }, { interrupts: IS.interface }],
])('%s is an error that changes nothing, and the port works again once restarted', (_, command, expected) => {
  const path = imageFile(DISK);
  const rig = new Rig([path]);
  expect(rig.issue(command)).toMatchObject({ pending: 1, ...expected });
  expect(readFileSync(path).equals(DISK)).toBe(true);
  expect(rig.issue({ command: ATA.read })).toEqual(done(512));
});

test("a failure of the host's file is the drive's error", () => {
  const rig = new Rig([imageFile(DISK)], { files: { ...hostFiles, write: () => ({ error: 'ENOSPC' }) } });
  expect(rig.issue({ command: ATA.write })).toMatchObject(failed(ERROR.aborted));
});

test('commands issued together are served one at a time, and an error holds up the rest', () => {
  const rig = new Rig([imageFile(DISK)]);
  for (const slot of [0, 3, 7, 9]) rig.prepare({ slot, command: slot === 7 ? 0 : ATA.read });
  rig.set(PORT.CI, 0b10_1000_1001, 0);
  const pending = [rig.get(PORT.CI, 0)];
  for (; rig.ahci.hasCommand; pending.push(rig.get(PORT.CI, 0))) rig.ahci.serve();
  expect(pending).toEqual([0b10_1000_1000, 0b10_1000_0000, 0b10_1000_0000]);
  expect((rig.get(PORT.CMD, 0) >> 8) & 31).toBe(7);
});

test('the interrupt reaches the processor while the port, the controller and the PCI function all allow it', () => {
  const rig = new Rig([imageFile(DISK)]);
  const [pci] = rig.bus.functions;
  const [VECTOR, LEVEL, INTERRUPT_DISABLE] = [0x30n, 0x8000n, 0x400];
  rig.ioSapic.write(0, 4, BigInt(0x10 + 2 * pci.readConfig(0x3c, 1)));
  rig.ioSapic.write(0x10, 4, VECTOR | LEVEL);
  rig.prepare({ command: ATA.flush });
  rig.set(PORT.CI, 1, 0);
  expect([rig.get(HBA.IS), rig.guest.register('cr.irr0')]).toEqual([1, 0n]);
  pci.writeConfig(4, 2, 6 | INTERRUPT_DISABLE);
  rig.set(HBA.GHC, 2);
  expect([pci.readConfig(6, 2), rig.guest.register('cr.irr0')]).toEqual([8, 0n]);
  pci.writeConfig(4, 2, 6);
  expect(rig.guest.register('cr.irr0')).toBe(1n << VECTOR);
  rig.set(PORT.IS, IS.done, 0);
  expect([rig.get(HBA.IS), pci.interrupting]).toEqual([0, false]);
});

test('a reset of the link, or by software, makes each drive send its signature', () => {
  const rig = new Rig([imageFile(DISK), imageFile(cdImage(32))]);
  expect([rig.get(HBA.PI), rig.get(PORT.SIG, 0), rig.get(PORT.SIG, 1)]).toEqual([3, 0x101, 0xeb140101]);
  rig.set(PORT.SCTL, 1, 1);
  expect([rig.get(PORT.SSTS, 1), rig.get(PORT.TFD, 1)]).toEqual([0, 0x80]);
  rig.set(PORT.SCTL, 0, 1);
  expect([rig.get(PORT.SSTS, 1), ...rig.memory(7, RAM.received + 0x40)]).toEqual([
    0x133, 0x34, 0, 0x50, 1, 1, 0x14, 0xeb,
  ]);
  const statuses = [4, 0].map((control) => {
    expect(rig.issue({ command: 0, flags: 0, control })).toMatchObject({ interrupts: 0, pending: 0 });
    return rig.get(PORT.TFD, 0) & 0xff;
  });
  expect(statuses).toEqual([0x80, 0x50]);
});

test('a BAR is sized and moved, and without the command bits there are no registers and no DMA', () => {
  const rig = new Rig([imageFile(DISK)]);
  const [pci] = rig.bus.functions;
  pci.writeConfig(0x24, 4, -1);
  expect([pci.readConfig(0x24, 4), rig.bus.read(HBA.PI, 4)]).toEqual([0xffff_e000, -1n]);
  pci.writeConfig(0x24, 4, 0xf010_0000);
  expect(rig.get(0x10_0000 + HBA.PI)).toBe(1);
  pci.writeConfig(0x24, 4, 0xf000_0000);
  pci.writeConfig(4, 2, 2);
  expect(rig.issue({ command: ATA.read }).interrupts).toBe(IS.hostBus);
  pci.writeConfig(4, 2, 0);
  expect(rig.bus.read(HBA.PI, 4)).toBe(-1n);
});

test('a RAM BAR takes its contents along when it moves, and keeps them while it is sized', () => {
  const { bus, guest } = new Rig([]);
  const pci = bus.plug({ vendor: 1, device: 2, classCode: 0x030000, bars: { 0: { size: 0x10000, ram: true } } });
  guest.write(0xf000_0010n, Uint8Array.of(9));
  for (const value of [-1, 0xf100_0000]) pci.writeConfig(0x10, 4, value);
  expect([...guest.read(0xf100_0010n, 1)]).toEqual([9]);
  expect(() => guest.read(0xf000_0010n, 1)).toThrow();
});

test('the 33rd disk is on a second controller', () => {
  const rig = new Rig(Array(33).fill(imageFile(DISK)));
  expect([rig.bus.functions.length, rig.get(HBA.PI), rig.get(0x2000 + HBA.PI)]).toEqual([2, 0xffff_ffff, 1]);
});

test('a CD has a capacity, a table of contents and its blocks', () => {
  const image = cdImage(100);
  const rig = new Rig([imageFile(image)]);
  expect(rig.issue({ command: ATA.identify })).toMatchObject(failed(ERROR.aborted));
  expect(rig.packet(0x12, 0, 0, 0, 96).data.toString('latin1', 8)).toBe('reski   CD-ROM          1.0 ');
  expect(rig.packet(0x25).data.toString('hex')).toBe('0000006300000800');
  expect(rig.packet(0x43, 0, 0, 0, 0, 0, 0, 0, 99).data.toString('hex')).toBe(
    '0012010100140100000000000014aa0000000064',
  );
  expect(rig.packet(0x43, 2, 0, 0, 0, 0, 0xaa, 0, 99).data.toString('hex')).toBe('000a01010014aa0000000319');
  expect(rig.packet(0x28, 0, 0, 0, 0, 97, 0, 0, 3).data.equals(image.subarray(97 * 2048))).toBe(true);
});

test.each([
  ['a read beyond the end', [0x28, 0, 0, 0, 0, 98, 0, 0, 3], 0x21],
  ['a write', [0x2a, 0, 0, 0, 0, 0, 0, 0, 1], 0x20],
  ['an unknown mode page', [0x5a, 0, 0x30, 0, 0, 0, 0, 0, 99], 0x24],
])('%s on a CD leaves sense data, once', (_, packet, code) => {
  const rig = new Rig([imageFile(cdImage(100))]);
  expect(rig.packet(...packet)).toMatchObject(failed(ERROR.illegalRequest));
  const senses = [0, 1].map(() => rig.packet(3, 0, 0, 0, 18).data);
  expect(senses.flatMap((sense) => [sense[2], sense[12]])).toEqual([5, code, 0, 0]);
});

test('wild addresses, lengths, commands and register writes give errors, and write only what a write asks for', () => {
  const small = (max) => fc.integer({ min: 0, max });
  const mostly = (usual, wild) => fc.oneof({ weight: 5, arbitrary: usual }, wild);
  const edges = [RAM.size - 2, RAM.size, 0xf000_0000, 2 ** 50 - 2, 2 ** 63].map(BigInt);
  const wildAddress = fc.oneof(fc.constantFrom(...edges, 2n ** 64n - 2n), fc.bigInt(0n, 2n ** 64n - 1n));
  const address = mostly(fc.integer({ min: RAM.data, max: RAM.size }), wildAddress);
  const WRITES = { 48: 28, 197: 28, 202: 28, 52: 48, 53: 48, 57: 48, 61: 48 };
  const command = fc.record({
    port: small(1),
    command: mostly(fc.constantFrom(ATA.read, ATA.write, 0xca, ATA.read28, ATA.identify, 0xa0, 0xa0, 0xa1), small(255)),
    lba: mostly(small(130), small(2 ** 48 - 1)),
    count: mostly(small(20), small(0xffff)),
    features: small(255),
    device: mostly(fc.constant(0x40), small(255)),
    packet: fc
      .tuple(
        mostly(fc.constantFrom(3, 0x12, 0x28, 0x43, 0x46, 0x4a, 0x51, 0x5a, 0xa8), small(255)),
        fc.array(mostly(small(1), small(255)), { minLength: 11, maxLength: 11 }),
      )
      .map(([code, rest]) => [code, ...rest]),
    regions: fc.array(fc.tuple(address, mostly(small(1 << 14), small(2 ** 32))), { maxLength: 5 }),
    regionCount: mostly(fc.constant(undefined), small(0xffff)),
    table: mostly(fc.constant(undefined), wildAddress),
    type: mostly(fc.constant(0x27), small(255)),
    flags: mostly(fc.constant(0x80), small(255)),
    fisLength: mostly(fc.constant(5), small(0xffff)),
    poke: fc.tuple(small(0x220), fc.constantFrom(1, 2, 4, 8), fc.bigInt(0n, 2n ** 64n - 1n)),
  });

  const [expected, cd] = [numbered(128 * 512), cdImage(40)];
  const paths = [imageFile(expected), imageFile(cd)];
  const rig = new Rig(paths);
  const seen = new Set();
  for (const each of fc.sample(command, { seed: 17, numRuns: 2000 })) {
    const { interrupts, pending } = rig.issue(each, each.port);
    seen.add(interrupts);
    expect(pending !== 0).toBe(interrupts >= IS.overflow);
    const [actual, bits] = [readFileSync(paths[0]), each.port === 0 && interrupts === IS.done && WRITES[each.command]];
    if (bits) {
      const lba = bits === 48 ? each.lba : each.lba % 2 ** 24;
      actual.copy(expected, lba * 512, lba * 512, (lba + (bits === 48 ? each.count : each.count % 256)) * 512);
    }
    expect(actual.equals(expected)).toBe(true);

    rig.prepare({ command: ATA.read });
    rig.bus.write(...each.poke);
    rig.bus.read(...each.poke);
    for (const port of [0, 1]) rig.restart(port);
  }
  expect([...seen]).toEqual(
    expect.arrayContaining([IS.done, IS.done | IS.taskFile, IS.overflow, IS.interface, IS.hostBus]),
  );
  expect([statSync(paths[0]).size, readFileSync(paths[1]).equals(cd)]).toEqual([128 * 512, true]);
});
