import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { PAGE_SIZE, UNCACHEABLE } from '../../../engine/architecture.ts';
import type { Effect } from '../../../engine/effects.ts';
import { EXECUTE, READ, WRITE } from '../../../engine/guest.ts';
import { ReskiError } from '../../../errors.ts';
import { explain } from '../../../host/explain.ts';
import { readMapFile } from '../../../loader/map-file.ts';
import { alignDown, hex, u64 } from '../../../numbers.ts';
import type { Task } from '../../../recorder/execution/task.ts';
import {
  type Address,
  isTranslating,
  physicalRanges,
  readAt,
  whyUnreadable,
  writesTo,
} from '../../expressions/memory.ts';
import {
  needsSystem,
  radixOfRegister,
  registerNamed,
  registerNames,
  rejectUnavailableRegister,
} from '../../expressions/names.ts';
import { isBigEndian } from '../../expressions/scope.ts';
import { quoted, suggestion } from '../../expressions/suggestions.ts';
import { type Command, command, data, FILE, number, optional, pathOf, type Shell, several, text } from './declare.ts';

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
function* store(shell: Shell, at: Address, bytes: Uint8Array): Task<void> {
  const { view } = shell.session.timeline;
  if (readAt(view, at, bytes.length)) return yield* assign(shell, writesTo(view, at, bytes));
  const why = isTranslating(view) && !at.physical ? `: ${whyUnreadable(view, at)}` : '';
  shell.print(`Assignment to address ${at.address.toString(16)} failed${why}`);
}

const assignRegister = command(
  '=',
  [text('REGISTER', 'registers'), text('VALUE', 'names')],
  [
    'Assigns to a register or a field.',
    'A floating register is set by its parts `.s`, `.e` and `.m`. An assignment in the past forks a new timeline.',
  ],
  (shell, name, value) => {
    const system = !!shell.session.timeline.view.machine.system;
    const register = registerNamed(name);
    if (!register || (needsSystem(register) && !system)) {
      rejectUnavailableRegister(name);
      if (/^\$\w+\$$/.test(name)) throw new ReskiError(`${name} cannot be changed`);
      const isSymbol = shell.session.timeline.symbols().lookup(name);
      const hint = isSymbol ? '; memory is set with =1, =2, =4 and =8' : suggestion(name, registerNames(system));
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
    [data(), several(number('VALUE'))],
    [
      `Assigns ${unit}s to memory.`,
      size > 1
        ? `Each value is cut or padded to ${size} bytes, in the order that \`psr.be\` gives. The address is aligned down.`
        : undefined,
    ],
    (shell, { address: given, physical }, values) => {
      const address = alignDown(given, BigInt(size));
      if (address !== given) shell.print(`Non ${unit}-aligned address.  Aligned to ${hex(address)}`);
      const units = values.map((value) => {
        const bytes = Buffer.from(new BigUint64Array([value]).buffer, 0, size);
        return isBigEndian(shell.session.timeline.view) ? bytes.reverse() : bytes;
      });
      return store(shell, { address, physical }, Buffer.concat(units));
    },
  );

const assignString = command(
  '=s',
  [data(), several(text('TEXT'))],
  ['Assigns a string and a null byte to memory.', 'Several words are joined by single spaces.'],
  (shell, address, words) => store(shell, address, Buffer.from(`${words.join(' ')}\0`)),
);

const romload = command(
  'romload',
  [FILE, data(), optional(text('MAPFILE', 'files'))],
  [
    "Copies a file's bytes into memory.",
    'The address follows `psr.it`. Pages that are missing are added. A map file gives symbols, for this session.',
  ],
  function* (shell, path, { address, physical }, mapFile) {
    const read = (name: string): Buffer => explain(`cannot read ${name}`, () => readFileSync(name));
    const [bytes, map] = [read(path), mapFile === undefined ? undefined : read(pathOf(mapFile))];
    if (map && readMapFile(map).length === 0) throw new ReskiError(`${mapFile} has no symbols, as SEGMENT:OFFSET NAME`);
    const { view } = shell.session.timeline;
    const [end, size] = [address + BigInt(bytes.length), BigInt(PAGE_SIZE)];
    if (u64(end - 1n) < address && bytes.length > 0) throw new ReskiError(`${path} does not fit at ${hex(address)}`);
    const effects: Effect[] = [];
    const virtual = !physical && isTranslating(view, 'instruction');
    const at = { address: virtual || !view.machine.system ? address : address & ~UNCACHEABLE, physical: !virtual };
    for (const piece of physicalRanges(view, at, bytes.length, 'instruction')) {
      for (let page = alignDown(piece.address, size); page < piece.address + BigInt(piece.length); page += size) {
        if (!view.readPhysical(page, 1)) effects.push(['map', page, size, READ | WRITE | EXECUTE]);
      }
    }
    yield* assign(shell, [...effects, ...writesTo(view, at, bytes, 'instruction')]);
    const { timeline } = shell.session;
    const image = map && { name: basename(path), base: address, size: end - address, bias: address, file: map };
    if (image) timeline.given.push(image);
  },
);

export const ASSIGNMENT_COMMANDS = [
  assignRegister,
  assignUnits(1, 'byte'),
  assignUnits(2, 'halfword'),
  assignUnits(4, 'word'),
  assignUnits(8, 'doubleword'),
  assignString,
  romload,
];
