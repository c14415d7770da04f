import { readFileSync } from 'node:fs';
import type { Effect } from '../../engine/effects.ts';
import { EXECUTE, READ, WRITE } from '../../engine/guest.ts';
import { PAGE_SIZE } from '../../engine/layout.ts';
import { ReskiError } from '../../errors.ts';
import { explain } from '../../host/explain.ts';
import { alignDown, hex, u64 } from '../../numbers.ts';
import type { Task } from '../../recorder/task.ts';
import { radixOfRegister, refuseAbsentRegister, registerNamed, registerNames } from '../names.ts';
import { quoted, suggestion } from '../nearest.ts';
import { isBigEndian } from '../scope.ts';
import { ADDRESS, type Command, command, FILE, number, optional, type Shell, several, text } from './declare.ts';

function* assign(shell: Shell, effects: readonly Effect[]): Task<void> {
  const { timelines } = shell.session;
  const before = timelines.current;
  yield* timelines.assign(effects);
  const { number: forked, timeline, reachesFiles } = timelines.current;
  if (timelines.current === before) return;
  const files = reachesFiles ? '' : ', without host files';
  shell.print(`Forked timeline ${forked} at moment ${timeline.moment}${files}; timeline ${before.number} is kept`);
}

/** As in Ski, a command file goes on after an assignment to memory that is not there. */
function* store(shell: Shell, address: bigint, bytes: Uint8Array): Task<void> {
  if (shell.session.timeline.view.read(address, bytes.length)) yield* assign(shell, [['write', address, bytes]]);
  else shell.print(`Assignment to address ${address.toString(16)} failed`);
}

const assignRegister = command(
  '=',
  [text('REGISTER', 'registers'), text('VALUE', 'names')],
  [
    'Assigns to a register or a field.',
    'A floating register is set by its parts `.s`, `.e` and `.m`. An assignment in the past forks a new timeline.',
  ],
  (shell, name, value) => {
    const register = registerNamed(name);
    if (!register) {
      refuseAbsentRegister(name);
      if (/^\$\w+\$$/.test(name)) throw new ReskiError(`${name} cannot be changed`);
      const isSymbol = shell.session.timeline.symbols().lookup(name);
      const hint = isSymbol ? '; memory is set with =1, =2, =4 and =8' : suggestion(name, registerNames());
      throw new ReskiError(`there is no register ${quoted(name)}${hint}`);
    }
    if (!register.write) throw new ReskiError(`${name} cannot be changed`);
    if (register.bits > 64) throw new ReskiError(`${name} is set by its parts: ${name}.s, ${name}.e and ${name}.m`);
    return assign(shell, [['register', register.name, shell.session.evaluate(value, radixOfRegister(name))]]);
  },
);

const assignUnits = (size: number, unit: string): Command =>
  command(
    `=${size}`,
    [ADDRESS, several(number('VALUE'))],
    [
      `Assigns ${unit}s to memory.`,
      size > 1
        ? `Each value is cut or padded to ${size} bytes, in the order that \`psr.be\` gives. The address is aligned down.`
        : undefined,
    ],
    (shell, given, values) => {
      const address = alignDown(given, BigInt(size));
      if (address !== given) shell.print(`Non ${unit}-aligned address.  Aligned to ${hex(address)}`);
      const units = values.map((value) => {
        const bytes = Buffer.from(new BigUint64Array([value]).buffer, 0, size);
        return isBigEndian(shell.session.timeline.view) ? bytes.reverse() : bytes;
      });
      return store(shell, address, Buffer.concat(units));
    },
  );

const assignString = command(
  '=s',
  [ADDRESS, several(text('TEXT'))],
  ['Assigns a string and a null byte to memory.', 'Several words are joined by single spaces.'],
  (shell, address, words) => store(shell, address, Buffer.from(`${words.join(' ')}\0`)),
);

const romload = command(
  'romload',
  [FILE, ADDRESS, optional(text('MAPFILE', 'files'))],
  [
    "Copies a file's bytes into memory.",
    'Pages that are missing are added. A map file names IA-32 symbols, and is refused.',
  ],
  (shell, path, address, mapFile) => {
    if (mapFile) throw new ReskiError('a map file names IA-32 symbols; IA-32 is not supported');
    const bytes = explain(`cannot read ${path}`, () => readFileSync(path));
    const [end, size] = [address + BigInt(bytes.length), BigInt(PAGE_SIZE)];
    if (u64(end - 1n) < address && bytes.length > 0) throw new ReskiError(`${path} does not fit at ${hex(address)}`);
    const effects: Effect[] = [];
    for (let page = alignDown(address, size); page < end; page += size) {
      if (!shell.session.timeline.view.read(page, 1)) effects.push(['map', page, size, READ | WRITE | EXECUTE]);
    }
    return assign(shell, [...effects, ['write', address, bytes]]);
  },
);

export const ASSIGNING = [
  assignRegister,
  assignUnits(1, 'byte'),
  assignUnits(2, 'halfword'),
  assignUnits(4, 'word'),
  assignUnits(8, 'doubleword'),
  assignString,
  romload,
];
