/** What each packet means. */
import { basename } from 'node:path';
import { Interpreter } from '../debugger/language/interpreter.ts';
import type { Session } from '../debugger/session.ts';
import type { Effect } from '../engine/effects.ts';
import { ReskiError } from '../errors.ts';
import { isElf } from '../loader/elf.ts';
import { hex, u64 } from '../numbers.ts';
import type { Task } from '../recorder/execution/task.ts';
import { printable } from '../text.ts';
import { FlushedStore } from './backing-store.ts';
import { type Connection, MAX_PACKET_BYTES } from './connection.ts';
import { Movement, TRAPPED } from './movement.ts';
import { effectsOfWrite, readRegisters } from './registers.ts';

/** In a pattern, `<N>` is a number and `<B>` is bytes, both in hex. */
type Handler = readonly [pattern: string, reply: (...fields: string[]) => string | Task<string>];

const FIELDS: Record<string, string> = { N: '([\\da-fA-F]{1,16})', B: '((?:[\\da-fA-F]{2})*)' };
const FEATURES = ['QStartNoAckMode', 'ReverseStep', 'ReverseContinue', 'qXfer:features:read', 'qXfer:exec-file:read'];
const TARGET = '<target version="1.0"><architecture>ia64-elf64</architecture></target>';
/** Hex and escapes can double the size of the data in a reply. */
const MAX_DATA_BYTES = MAX_PACKET_BYTES / 2 - 16;
const OK = 'OK';
const FAILED = 'E01';
const UNSUPPORTED = '';
const NO_SUCH_FILE = 'F-1,2';

const wordOf = (digits: string): bigint => BigInt(`0x${digits}`);
const countOf = (digits: string): number => Number(wordOf(digits));
const bytesOf = (digits: string): Buffer => Buffer.from(digits, 'hex');

const piece = (whole: Uint8Array, offset: string, length: string): string =>
  Buffer.from(whole.subarray(countOf(offset)).subarray(0, Math.min(countOf(length), MAX_DATA_BYTES))).toString(
    'latin1',
  );

function transfer(text: string, offset: string, length: string): string {
  const data = piece(Buffer.from(text), offset, length);
  return (data ? 'm' : 'l') + data;
}

/** GDB gets the program's symbols as a file on the target. It comes from the trace, and no other file is served. */
function symbolPackets(session: Session): Handler[] {
  const { trace, info } = session.timeline;
  const images = trace.images();
  const own = images.find((each) => basename(each.name) === basename(info.launch.program));
  // Behind a boot loader that has no symbols, it is the kernel that is to be debugged. That lies where it was linked.
  const image = (own && !isElf(own.file) && images.find((each) => each.bias === 0n && isElf(each.file))) || own;
  const name = basename(image?.name ?? info.launch.program);
  const file = image && isElf(image.file) ? image.file : undefined;
  const path = `/${name.replace(/[^\w.-]/g, '_')}`;
  const bias = u64(image?.bias ?? 0n).toString(16);
  return [
    ['qOffsets', () => `Text=${bias};Data=${bias};Bss=${bias}`],
    ['qXfer:exec-file:read:\\w*:<N>,<N>', (offset, length) => transfer(file ? path : '', offset, length)],
    ['vFile:setfs:.*|vFile:close:.*', () => 'F0'],
    ['vFile:open:<B>,0,.*', (asked) => (file && bytesOf(asked).toString() === path ? 'F1' : NO_SUCH_FILE)],
    [
      'vFile:pread:1,<N>,<N>',
      (length, offset) => {
        const data = piece(file ?? new Uint8Array(), offset, length);
        return `F${data.length.toString(16)};${data}`;
      },
    ],
  ];
}

function statePackets(session: Session, warn: (message: string) => void): Handler[] {
  const registers = (): string[] => readRegisters(session.timeline.view);
  const store = (): FlushedStore => new FlushedStore(session.timeline.view);

  function* assign(effects: readonly Effect[]): Task<string> {
    const { timelines } = session;
    const before = timelines.current;
    if (effects.length > 0) yield* timelines.assign(effects);
    const { number, timeline } = timelines.current;
    if (timelines.current !== before) warn(`forked timeline ${number} at moment ${timeline.moment}`);
    return OK;
  }

  function write(address: bigint, bytes: Buffer): Task<string> {
    if (store().read(address, bytes.length).length < bytes.length) throw new ReskiError(`no memory at ${hex(address)}`);
    return assign(bytes.length > 0 ? store().effectsOfWrite(address, bytes) : []);
  }

  return [
    ['g', () => registers().join('')],
    ['p<N>', (number) => registers()[countOf(number)] ?? FAILED],
    ['P<N>=<B>', (number, value) => assign(effectsOfWrite(session.timeline.view, countOf(number), bytesOf(value)))],
    [
      'm<N>,<N>',
      (address, length) =>
        Buffer.from(store().read(wordOf(address), Math.min(countOf(length), MAX_DATA_BYTES))).toString('hex') || FAILED,
    ],
    [
      'M<N>,<N>:<B>',
      (address, length, data) => (2 * countOf(length) === data.length ? write(wordOf(address), bytesOf(data)) : FAILED),
    ],
  ];
}

function movementPackets(movement: Movement): Handler[] {
  return [
    ['\\?', () => TRAPPED],
    // A signal that GDB passes on is dropped: the recording says what happens next.
    ['c|C..', () => movement.go('forward', Infinity)],
    ['s|S..', () => movement.go('forward', 1)],
    ['bc', () => movement.go('backward', Infinity)],
    ['bs', () => movement.go('backward', 1)],
    [
      '([Zz])([0-4]),<N>,<N>',
      (verb, type, address, length) => {
        movement[verb === 'Z' ? 'insert' : 'remove'](type, wordOf(address), wordOf(length));
        return OK;
      },
    ],
  ];
}

function monitorPacket(session: Session, print: (line: string) => void): Handler {
  const interpreter = new Interpreter(session, { print });
  return [
    'qRcmd,<B>',
    function* (line): Task<string> {
      const before = session.place;
      try {
        yield* interpreter.execute(bytesOf(line).toString() || 'help');
      } catch (error) {
        if (!(error instanceof ReskiError)) throw error;
        print(error.message);
      }
      if (interpreter.exitStatus !== undefined) print("To end the session, use GDB's own quit.");
      interpreter.exitStatus = undefined;
      const { branch, moment } = session.place;
      if (branch !== before.branch || moment !== before.moment)
        print('To show GDB this moment: maint flush register-cache');
      return OK;
    },
  ];
}

/** Gives a function that works out the reply to a packet. `warn` gets what the protocol has no way to tell GDB. */
export function responder(
  session: Session,
  connection: Connection,
  warn: (message: string) => void,
): (packet: string) => Task<string> {
  const print = (line: string): void => {
    const text = Buffer.from(`${printable(line)}\n`);
    for (let at = 0; at < text.length; at += MAX_DATA_BYTES)
      connection.send(`O${text.toString('hex', at, at + MAX_DATA_BYTES)}`);
  };
  const declared: Handler[] = [
    ['qSupported.*', () => `PacketSize=${MAX_PACKET_BYTES.toString(16)};${FEATURES.join('+;')}+`],
    ['qXfer:features:read:target.xml:<N>,<N>', (offset, length) => transfer(TARGET, offset, length)],
    ['qAttached.*', () => '1'],
    ['[HT].*|D.*|vKill.*', () => OK],
    [
      'QStartNoAckMode',
      () => {
        connection.acknowledges = false;
        return OK;
      },
    ],
    ...symbolPackets(session),
    ...statePackets(session, warn),
    ...movementPackets(new Movement(session, print)),
    monitorPacket(session, print),
  ];
  const handlers = declared.map(([pattern, reply]) => ({
    pattern: new RegExp(`^(?:${pattern.replace(/<(.)>/g, (_, kind: string) => FIELDS[kind])})$`),
    reply,
  }));

  return function* (packet): Task<string> {
    try {
      for (const { pattern, reply } of handlers) {
        const fields = pattern.exec(packet)?.slice(1);
        const answer = fields && reply(...fields);
        if (answer !== undefined) return typeof answer === 'string' ? answer : yield* answer;
      }
      return UNSUPPORTED;
    } catch (error) {
      if (!(error instanceof ReskiError)) throw error;
      warn(error.message);
      return FAILED;
    }
  };
}
