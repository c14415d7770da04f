// An AHCI controller on a real machine's memory and real image files, driven as a driver would.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openDiskImage } from '../../src/efi/media/disk-image.ts';
import { HostStore } from '../../src/efi/media/host-bytes.ts';
import { Machine } from '../../src/engine/machine.ts';
import { hostFiles } from '../../src/host/files.ts';
import { Ahci } from '../../src/platform/ahci/controller.ts';
import { IoSapic } from '../../src/platform/iosapic.ts';
import { PciBus } from '../../src/platform/pci/bus.ts';
import { Port } from '../../src/recorder/recording/port.ts';
import { NEWEST_REVISION } from '../../src/revisions.ts';
import { scratch } from '../support/guest.ts';

export const RAM = { size: 1 << 22, list: 0x1000, received: 0x2000, table: 0x3000, data: 0x10_0000 };
export const HBA = { CAP: 0, GHC: 4, IS: 8, PI: 0xc };
export const PORT = {
  CLB: 0,
  CLBU: 4,
  FB: 8,
  FBU: 0xc,
  IS: 0x10,
  IE: 0x14,
  CMD: 0x18,
  TFD: 0x20,
  SIG: 0x24,
  SSTS: 0x28,
  SCTL: 0x2c,
  CI: 0x38,
};
export const IS = { done: 1, pio: 2, overflow: 1 << 24, interface: 1 << 27, hostBus: 1 << 29, taskFile: 1 << 30 };
const RUNNING = 0x11;

export function imageFile(contents) {
  const path = join(scratch(), 'image');
  writeFileSync(path, contents);
  return path;
}

/** Each word says where it is. */
export const numbered = (bytes) => Buffer.from(Uint32Array.from({ length: bytes / 4 }, (_, n) => 4 * n).buffer);

export function cdImage(blocks) {
  const image = numbered(2048 * blocks);
  image.write('\x01CD001\x01', 16 * 2048, 'latin1');
  return image;
}

export class Rig {
  /** The host operations that have been asked for, by name. */
  asked = [];

  constructor(paths, { write = true, files = hostFiles } = {}) {
    const machine = new Machine({ jit: false, tracking: false, system: true, revision: NEWEST_REVISION });
    this.guest = new Port(machine, { print() {}, warn() {} }, undefined);
    this.guest.map(0n, BigInt(RAM.size), 7);
    this.ioSapic = new IoSapic(this.guest);
    this.bus = new PciBus(this.guest, this.ioSapic);
    this.ahci = new Ahci(this.guest, this.bus);
    const watched = new Proxy(files, {
      get: (_, name) => {
        this.asked.push(name);
        return files[name];
      },
    });
    for (const [n, path] of paths.entries()) this.ahci.attach(openDiskImage(new HostStore(watched, write), path), n);
    for (const n of paths.keys()) this.restart(n);
  }

  get(offset, port) {
    return Number(this.bus.read(port === undefined ? offset : 0x100 + 0x80 * port + offset, 4));
  }

  set(offset, value, port) {
    this.bus.write(port === undefined ? offset : 0x100 + 0x80 * port + offset, 4, BigInt(value >>> 0));
  }

  restart(port = 0) {
    const registers = { CLB: RAM.list, CLBU: 0, FB: RAM.received, FBU: 0, IS: -1, IE: -1, CMD: RUNNING };
    this.set(PORT.CMD, 0, port);
    for (const [name, value] of Object.entries(registers)) this.set(PORT[name], value, port);
  }

  memory(length, address = RAM.data) {
    return Buffer.from(this.guest.read(BigInt(address), length));
  }

  /** Writes a command into a slot. `regions` are pairs of an address and a length. */
  prepare({
    command,
    lba = 0,
    count = 1,
    features = 0,
    device = 0x40,
    packet = [],
    regions = [[RAM.data, 1 << 20]],
    ...more
  }) {
    const { slot = 0, table = RAM.table + 0x400 * slot, type = 0x27, flags = 0x80, control = 0, fisLength = 5 } = more;
    const header = Buffer.alloc(32);
    header.writeUInt16LE(fisLength);
    header.writeUInt16LE(more.regionCount ?? regions.length, 2);
    header.writeBigUInt64LE(BigInt(table), 8);
    this.guest.write(BigInt(RAM.list + 32 * slot), header);
    const body = Buffer.alloc(0x80 + 16 * regions.length);
    body.set([type, flags, command, features]);
    body.writeUIntLE(lba % 2 ** 24, 4, 3);
    body[7] = device;
    body.writeUIntLE(Math.floor(lba / 2 ** 24), 8, 3);
    body.writeUInt16LE(count, 12);
    body[15] = control;
    body.set(packet, 0x40);
    for (const [n, [address, length]] of regions.entries()) {
      body.writeBigUInt64LE(BigInt(address), 0x80 + 16 * n);
      body.writeUInt32LE((length - 1) >>> 0, 0x8c + 16 * n);
    }
    this.guest.write(BigInt(RAM.table + 0x400 * slot), body);
  }

  /** Gives what the port reports, and then readies it for the next command. */
  issue(command, port = 0) {
    this.prepare(command);
    this.set(PORT.CI, 1, port);
    const [interrupts, taskFile, pending] = [PORT.IS, PORT.TFD, PORT.CI].map((offset) => this.get(offset, port));
    this.restart(port);
    return { interrupts, error: taskFile >> 8, pending, bytes: this.memory(4, RAM.list + 4).readUInt32LE() };
  }

  packet(...packet) {
    const result = this.issue({ command: 0xa0, packet });
    return { ...result, data: this.memory(result.bytes) };
  }
}
