// A wild argument may fail a call or fault the guest. It may not hurt the simulator.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { GUID } from '../../src/efi/abi/guids.ts';
import { encodeBundle } from '../../src/engine/isa/encoder.ts';
import { SYSCALLS } from '../../src/linux/calls/index.ts';
import { SYSCALL_BREAK } from '../../src/linux/signals/trampoline.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { record } from '../../src/recorder/record.ts';
import { volumeWith } from '../storage/images.ts';
import { guestOptions, inRepo, scratch, startGuest } from '../support/guest.ts';
import { accepted, briefly, fuzz, hostWithOnly } from './fuzz.ts';

const CALLS_A_RUN = 40;
const CELL = 256n;
const ARENA = 0x4000_0000_0000n;
const ARENA_SIZE = 0x10000n;
const TRAP = encodeBundle('MMI;', [['break', { imm: SYSCALL_BREAK }], ['nop'], ['nop']]);
const wordBytes = (...words) => new Uint8Array(BigUint64Array.from(words).buffer);
const cell = (n) => ARENA + BigInt(n) * CELL;

/** Makes calls from a live program, with arguments that are now plausible and now wild. */
function caller(timeline, contents, plausible) {
  const { view } = timeline;
  timeline.assign([['map', ARENA, ARENA_SIZE, 7], ...contents.map((bytes, n) => ['write', cell(n), bytes])]);
  const out = cell(contents.length);
  const call = (ip, args, more = []) => {
    const registers = [
      ['cfm', BigInt(args.length)],
      ['ip', ip],
      ...more,
      ...args.map((value, n) => [`r${32 + n}`, value]),
    ];
    timeline.assign(registers.map((register) => ['register', ...register]));
    briefly(timeline.seek(timeline.end + 1));
    return Buffer.from(view.readOrZeros(out, 8)).readBigUInt64LE();
  };
  function argument(random) {
    const kind = random.below(20);
    if (kind === 0) return random.pick([random.edge(), ARENA + ARENA_SIZE - 2n, ARENA + 1n]);
    if (kind < 7) return BigInt(random.pick([0, 0, 0, 1, 1, 2, 3, 4, 8, 16, 512, 4096]));
    if (kind < 12) return random.pick(plausible);
    return kind < 15 ? out : cell(random.below(contents.length));
  }
  return { call, argument, out };
}

function session(options, use) {
  const timeline = record(options);
  try {
    accepted(() => use(timeline));
    return timeline.outcome === undefined;
  } finally {
    timeline.close();
  }
}

const numbers = (random) =>
  Array.from({ length: 6 }, () => wordBytes(...[0, 1, 2, 3].map(() => random.pick([random.edge(), 8n, cell(1)]))));

function guidBytes(guid) {
  const parts = guid.split('-').map((part) => Buffer.from(part, 'hex'));
  return Buffer.concat(parts.map((part, n) => (n < 3 ? part.reverse() : part)));
}

fuzz(`firmware services, up to ${CALLS_A_RUN} calls an input`, 25, async () => {
  const folder = scratch();
  writeFileSync(join(folder, 'disk'), volumeWith('FILE', 'text'));
  // A call may rightly work through all of memory, so there is little.
  const settings = { memory: 16 << 20, volumes: [folder], disks: [join(folder, 'disk')], input: 'keys\n' };
  const { options } = await guestOptions(inRepo('examples/crash/crash.efi'), settings);
  const protocols =
    `SimpleFileSystem BlockIo DiskIo SerialIo SimpleTextInput SimpleTextOutput UnicodeCollation Decompress
    DriverBinding ComponentName DevicePath LoadedImage`.split(/\s+/);
  const strings = ['disk', '\\', 'FILE'].map((text) => Buffer.from(`${text}\0`, 'utf16le'));
  return (random) =>
    session(options, (timeline) => {
      complete(timeline.seek(1));
      const plausible = timeline.trace.notes('handle', 1).map(({ key }) => BigInt(key));
      const contents = [...protocols.map((name) => guidBytes(GUID[name])), ...strings, ...numbers(random)];
      const { call, argument, out } = caller(timeline, contents, plausible);
      // With memory behind small numbers and handles, a run gets further before it faults.
      if (random.below(4) > 0) timeline.assign([0n, plausible[0] & -0x1000n].map((at) => ['map', at, 0x2000n, 7]));
      const stub = (name) => timeline.symbols().lookup(`efi_${name}`).address;
      const objects = new Map(protocols.map((name, n) => [name, call(stub('LocateProtocol'), [cell(n), 0n, out])]));
      objects.set('File', call(stub('SimpleFileSystem_OpenVolume'), [objects.get('SimpleFileSystem'), out]));
      plausible.push(...objects.values());
      const services = timeline
        .symbols()
        .symbols()
        .filter(({ name }) => name.startsWith('efi_'));
      for (let left = 1 + random.below(CALLS_A_RUN); left > 0 && !timeline.outcome; left--) {
        const { name, address } = random.pick(services);
        const args = Array.from({ length: 8 }, () => argument(random));
        if (random.below(10) > 0) args[0] = objects.get(name.split('_')[1]) ?? args[0];
        plausible.push(call(address, args));
      }
    });
});

fuzz(`system calls, up to ${CALLS_A_RUN} calls an input`, 40, async () => {
  const program = inRepo('bench/workloads.elf');
  const { options } = await guestOptions(program, { input: 'line\n' });
  const launch = { ...options.launch, program: 'program' };
  const host = hostWithOnly(readFileSync(program), options.host);
  const strings = ['/dev/zero', '/dev/null', '/proc/self/maps', '.'].map((text) => Buffer.from(`${text}\0`));
  return (random) =>
    session({ ...options, launch, host }, (timeline) => {
      const plausible = [3n, 4n, 0x22n, BigInt.asUintN(64, -100n), 1n << 20n];
      const { call, argument } = caller(timeline, [...strings, ...numbers(random)], plausible);
      for (let left = CALLS_A_RUN; left > 0 && !timeline.outcome; left--) {
        const number = BigInt(random.pick([...SYSCALLS.keys()]));
        const args = Array.from({ length: 8 }, () => (random.below(6) ? argument(random) : random.edge()));
        timeline.assign([
          ['map', ARENA * 2n, 0x1000n, 7],
          ['write', ARENA * 2n, TRAP],
        ]);
        call(ARENA * 2n, args, [['r15', number]]);
        plausible.push(timeline.view.register('r8'));
      }
    });
});

test('a stall that the clock cannot reach ends the run', async () => {
  const { timeline } = await startGuest(inRepo('examples/crash/crash.efi'));
  complete(timeline.seek(1));
  const { call } = caller(timeline, [], []);
  const stub = (name) => timeline.symbols().lookup(`efi_${name}`).address;
  call(stub('SetWatchdogTimer'), [0n, 0n, 0n, 0n]);
  for (const microseconds of [1n << 52n, 1n << 62n]) call(stub('Stall'), [microseconds]);
  expect(timeline.outcome).toMatchObject({ status: 1, message: 'the program is waiting for centuries' });
});

test('so does a sleep', async () => {
  const { timeline } = await startGuest(inRepo('bench/workloads.elf'));
  const { call } = caller(timeline, [TRAP, wordBytes(1n << 62n, 0n)], []);
  const { number } = [...SYSCALLS.values()].find(({ name }) => name === 'nanosleep');
  call(cell(0), [cell(1), 0n], [['r15', BigInt(number)]]);
  expect(timeline.outcome.message).toContain('nothing can ever wake it');
});
