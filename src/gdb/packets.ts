/** What each packet means. */
import { Interpreter } from '../debugger/language/interpreter.ts';
import type { Session } from '../debugger/session.ts';
import type { Effect } from '../engine/effects.ts';
import { ReskiError } from '../errors.ts';
import { hex } from '../numbers.ts';
import type { Task } from '../recorder/execution/task.ts';
import { printable } from '../text.ts';
import { FlushedStore } from './backing-store.ts';
import { type Connection, MAX_PACKET_BYTES } from './connection.ts';
import { bytesOf, countOf, FAILED, type Handler, MAX_DATA_BYTES, OK, transfer, wordOf } from './fields.ts';
import { imagePackets } from './images.ts';
import { Movement, TRAPPED } from './movement.ts';
import { effectsOfWrite, ipOfPc, readRegisters } from './registers.ts';
import { inThread, threadPackets } from './threads.ts';

const FIELDS: Record<string, string> = { N: '([\\da-fA-F]{1,16})', B: '((?:[\\da-fA-F]{2})*)' };
const FEATURES = [
  ...['QStartNoAckMode', 'QPassSignals', 'ReverseStep', 'ReverseContinue'],
  ...['features', 'exec-file', 'auxv'].map((object) => `qXfer:${object}:read`),
];
const TARGET = '<target version="1.0"><architecture>ia64-elf64</architecture></target>';
const UNSUPPORTED = '';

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

function movementPackets(session: Session, movement: Movement): Handler[] {
  return [
    ['\\?', () => inThread(session, TRAPPED)],
    [
      'QPassSignals:([\\da-f;]*)',
      (list) => {
        movement.passed = new Set(list.split(';').map((digits) => Number.parseInt(digits, 16)));
        return OK;
      },
    ],
    // A signal that GDB passes on is dropped: the recording says what happens next.
    ['c|C..', () => movement.go('forward', Infinity)],
    ['s|S..', () => movement.go('forward', 1)],
    ['vCont\\?', () => 'vCont;c;C;s;S;r'],
    // The recording also says which threads run. Of the actions, only a step matters.
    ['vCont(?:;[^;]*)*?;(?:s|S..)(?::<N>)?(?:[;:].*)?', (thread = '0') => movement.go('forward', 1, countOf(thread))],
    [
      'vCont;r<N>,<N>(?::<N>)?(?:[;:].*)?',
      (start, end, thread = '0') =>
        movement.go('forward', 1, countOf(thread), { start: ipOfPc(wordOf(start)), end: ipOfPc(wordOf(end)) }),
    ],
    ['vCont;.*', () => movement.go('forward', Infinity)],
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
    ...threadPackets(session),
    ['[HT].*|D.*|vKill.*', () => OK],
    [
      'QStartNoAckMode',
      () => {
        connection.acknowledges = false;
        return OK;
      },
    ],
    ...imagePackets(session),
    ...statePackets(session, warn),
    ...movementPackets(session, new Movement(session, print)),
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
