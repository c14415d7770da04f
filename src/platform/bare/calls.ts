/** The simulator system calls. The number is in r15, the arguments in r32 to r35, and the result goes to r8. */

import { FIRST_STACKED, UNCACHEABLE } from '../../engine/architecture.ts';
import { type CallValues, type Guest, TICKS_PER_SECOND, type TrapResult } from '../../engine/guest.ts';
import { ReskiError } from '../../errors.ts';
import { failed, type Host } from '../../host/host.ts';
import type { Launch } from '../../host/launch.ts';
import { hostPath } from '../../host/paths.ts';
import { parseElf } from '../../loader/elf.ts';
import { hex } from '../../numbers.ts';
import { decode, i32, Ref, struct, u32, u64 as word } from '../../struct.ts';
import type { Completion, Disks, Transfer } from './disks.ts';
import type { Keyboard } from './keyboard.ts';
import { imageOf } from './load.ts';
import { SOURCE, type Sources } from './sources.ts';

export interface Services {
  readonly guest: Guest;
  readonly host: Host;
  readonly launch: Launch;
  readonly sources: Sources;
  readonly keyboard: Keyboard;
  readonly disks: Disks;
  warnOnce(message: string): void;
}

/** The guest gets 0 for true, and -1 for false or undefined. 'later' means that the call blocks. */
type Result = number | boolean | undefined | 'later';

interface Call {
  readonly name: string;
  /** A parameter named `path` is shown as the string that it points to. An empty name marks an unused register. */
  readonly parameters: readonly string[];
  run(services: Services, ...args: bigint[]): Result;
}

const FAILURE = -1;
const MAX_PATH = 4096;
const REQUEST = struct({ address: word, length: u32 });
const MAX_REQUESTS = 1n << 16n;
const TICKS_PER_MILLISECOND = TICKS_PER_SECOND / 1000n;
const FIRST_YEAR = 1900;

/** Every address that a call is given is physical. */
const physical = (address: bigint): bigint => address & ~UNCACHEABLE;

function stringAt(guest: Guest, address: bigint): string {
  const bytes: number[] = [];
  for (let at = physical(address); bytes.length < MAX_PATH; at++) {
    const [byte] = guest.read(at, 1);
    if (byte === 0) break;
    bytes.push(byte);
  }
  return Buffer.from(bytes).toString();
}

function putWords(guest: Guest, address: bigint, ...words: number[]): true {
  guest.write(physical(address), new Uint8Array(Uint32Array.from(words).buffer));
  return true;
}

function* requests(guest: Guest, address: bigint, count: bigint): Generator<Transfer> {
  for (let n = 0n; n < count; n++) {
    const request = decode(REQUEST, guest.read(physical(address) + n * BigInt(REQUEST.size), REQUEST.size));
    yield {
      address: physical(request.address),
      length: request.length,
    };
  }
}

const call = (name: string, parameters: string, run: Call['run']): Call => ({
  name,
  parameters: parameters ? parameters.split(',') : [],
  run,
});

const transfer = (way: 'read' | 'write'): Call =>
  call(way, 'disk,count,requests,offset', ({ guest, disks, sources }, disk, count, address, offset) => {
    const done = count <= MAX_REQUESTS && disks.transfer(way, Number(disk), requests(guest, address, count), offset);
    return done && sources.raise(SOURCE.disk);
  });

const report = (guest: Guest, address: bigint, completion: Completion | undefined): Result =>
  completion && putWords(guest, address, completion.descriptor, completion.count);

const microseconds = ({ guest, launch }: Services): number =>
  1000 * launch.clock + Number((1000n * guest.ticks) / TICKS_PER_MILLISECOND);

function loadSymbols({ guest, host, launch }: Services, _: bigint, address: bigint): Result {
  const path = stringAt(guest, address);
  const file = host.files.readFile(hostPath(launch, path));
  if (failed(file)) return false;
  try {
    const image = imageOf(hostPath(launch, path), parseElf(file), file);
    guest.removeImage(image.base);
    guest.addImage(image);
    return true;
  } catch (error) {
    if (error instanceof ReskiError) return false;
    throw error;
  }
}

const noNetwork = (name: string): Call => call(`netdev_${name}`, '', () => false);

const CALLS: Record<number, Call> = {
  20: call('console_init', '', () => true),
  21: call('getchar', '', ({ keyboard }) => keyboard.poll()),
  31: call('putchar', 'character', ({ guest }, character) => {
    guest.print('stdout', Uint8Array.of(Number(character & 0xffn)));
    return true;
  }),
  50: call('open', 'path,access', ({ guest, disks }, path, access) => disks.open(stringAt(guest, path), access)),
  51: call('close', 'disk', ({ disks }, disk) => disks.close(Number(disk))),
  52: transfer('read'),
  53: transfer('write'),
  54: call('get_completion', 'status', ({ guest, disks }, status) => report(guest, status, disks.complete())),
  55: call('wait_completion', 'status', ({ guest, disks }, status) =>
    report(guest, status, disks.complete(new Ref(guest, i32, physical(status)).get())),
  ),
  58: call('connect_interrupt', 'source,vector', ({ sources }, source, vector) => sources.connect(source, vector)),
  59: call('generate_interrupt', 'source', ({ sources }, source) => sources.raise(source)),
  60: call('set_periodic_interrupt', 'source,period', ({ sources }, source, period) =>
    sources.setPeriod(source, period),
  ),
  65: call('get_rtc', 'buffer', (services, buffer) => {
    const now = new Date(microseconds(services) / 1000);
    const date = [now.getUTCFullYear() - FIRST_YEAR, now.getUTCMonth(), now.getUTCDate()];
    const time = [now.getUTCHours(), now.getUTCMinutes(), now.getUTCSeconds(), now.getUTCMilliseconds()];
    return putWords(services.guest, buffer, ...date, ...time, now.getUTCDay());
  }),
  66: call('exit', 'status', ({ guest }, status) => {
    guest.end({ kind: 'exit', status: Number(status & 0xffn) });
    return true;
  }),
  69: call('load_symbols', ',path', loadSymbols),
  74: call('get_tod', 'buffer', (services, buffer) => {
    const now = microseconds(services);
    return putWords(services.guest, buffer, Math.floor(now / 1e6), now % 1e6);
  }),
  75: call('get_args', 'buffer', ({ guest, launch }, buffer) => {
    const text = Buffer.from(`${launch.args.map((arg) => `${arg} `).join('')}\0`);
    guest.write(physical(buffer), text);
    return text.length - 1;
  }),
  // Every run can be recorded, so there is no tracing to turn on.
  76: call('ctl_trace', 'on', () => true),
  ...Object.fromEntries(['probe', 'send', 'recv', 'attach', 'detach'].map((name, n) => [100 + n, noNetwork(name)])),
};

/** As in Ski, an unknown call returns zero. */
const unknown = (number: bigint): Call =>
  call(`ssc_${number}`, '', ({ warnOnce }) => {
    warnOnce(`simulator system call ${number} is not implemented`);
    return true;
  });

export function simulatorCall(services: Services): TrapResult {
  const { guest } = services;
  const number = guest.register('r15');
  const { name, parameters, run } = CALLS[Number(number)] ?? unknown(number);
  const args = parameters.map((_, n) => guest.register(`r${FIRST_STACKED + n}`));
  const shown = (): CallValues =>
    Object.fromEntries(
      parameters.flatMap((each, n) =>
        each ? [[each, each === 'path' ? stringAt(guest, args[n]) : hex(args[n])]] : [],
      ),
    );
  // A poll that finds no key is not worth listing.
  const listed = name === 'getchar' ? undefined : guest.beginCall(name, shown);
  const result = run(services, ...args);
  if (result === 'later') return 'blocked';
  const value = typeof result === 'number' ? result : result ? 0 : FAILURE;
  const id = listed ?? (value === 0 ? undefined : guest.beginCall(name, shown));
  if (id !== undefined) guest.endCall(id, () => ({ status: `${value}`, failed: value === FAILURE }));
  guest.setRegister('r8', BigInt(value));
  guest.skip();
  return 'handled';
}
