import { BUNDLE_SIZE, ipOf } from '../../../engine/architecture.ts';
import { ReskiError } from '../../../errors.ts';
import { alignDown } from '../../../numbers.ts';
import { skiAddress } from '../../display/format.ts';
import { isVirtual } from '../../expressions/memory.ts';
import type { Breakpoint } from '../../motion/breakpoints.ts';
import type { Session } from '../../session.ts';
import { choice, command, count, data, one, optional, type Shell, text } from './declare.ts';

const SLOT_SIZE = 4;
const LAST_SLOT = 2;

/** Line tables number the slots of a bundle 0, 1 and 2. */
function addressOfLine(session: Session, file: string, line: number): bigint {
  const row = session.timeline.symbols().findLine(file, line);
  if (!row) throw new ReskiError(`no code is known for ${file}:${line}`);
  const bundle = alignDown(row.address, BigInt(BUNDLE_SIZE));
  const offset = Number(row.address - bundle);
  return offset <= LAST_SLOT ? ipOf(bundle, offset) : row.address;
}

const PLACE = one(
  'ADDRESS|FILE:LINE',
  (word, session) => {
    const [, file, line] = /^(?!phys:)(.+):(\d+)$/.exec(word) ?? [];
    return file ? addressOfLine(session, file, Number(line)) : session.evaluate(word);
  },
  'names',
);

function instructionAt({ timeline }: Session, address: bigint): bigint {
  const bundle = alignDown(address, BigInt(BUNDLE_SIZE));
  const slot = Math.floor(Number(address - bundle) / SLOT_SIZE);
  if (slot > LAST_SLOT) throw new ReskiError('Illegal slot field in breakpoint address');
  // A long instruction fills two slots, and is at the first.
  const count = timeline.view.bundleAt(bundle)?.instructions.length ?? Infinity;
  return ipOf(bundle, Math.min(slot, count - 1));
}

function describe({ timeline }: Session, breakpoint: Breakpoint): [place: string, kind: string] {
  if ('address' in breakpoint) return [skiAddress(timeline.symbols(), breakpoint.address), 'IA-64'];
  if ('kind' in breakpoint) return [breakpoint.kind || '*', 'interruption'];
  return [breakpoint.pattern, breakpoint.failed ? 'failed call' : 'call'];
}

const spaceOf = ({ virtual }: { virtual?: boolean }): string => (virtual ? 'V' : 'P');

function listOrSay(shell: Shell, heading: string, rows: readonly string[], none: string): void {
  for (const line of rows.length > 0 ? [heading, ...rows] : [none]) shell.print(line);
}

export const BREAKPOINT_COMMANDS = [
  command(
    'bs',
    [optional(PLACE)],
    ['Sets a breakpoint, by default at `ip`.', 'The slots of a bundle are at +0, +4 and +8.'],
    ({ session, print }, place = session.timeline.view.ip) => {
      const address = instructionAt(session, place);
      const virtual = isVirtual(session.timeline.view, { address }, 'instruction');
      if (session.breakpoints.at(address) === undefined) session.breakpoints.code.add({ address, virtual });
      else print('Breakpoint already set at that location');
    },
  ),
  command('bD', [], ['Deletes all breakpoints.'], ({ session }) => session.breakpoints.code.clear()),
  command('bd', [count('NUMBER')], ['Deletes a breakpoint.'], ({ session, print }, number) => {
    const { code } = session.breakpoints;
    if (code.size === 0) return print('No breakpoints set');
    const breakpoint = code.get(number);
    if (!breakpoint) throw new ReskiError(`Breakpoint #${number} wasn't set`);
    code.delete(number);
    const [place, kind] = describe(session, breakpoint);
    print(`Breakpoint #${number} at ${place} (${kind}) deleted`);
  }),
  command('bl', [], ['Lists the breakpoints.'], (shell) => {
    const rows = shell.session.breakpoints.code.inOrder().map(([number, breakpoint]) => {
      const [place, kind] = describe(shell.session, breakpoint);
      return `${String(number).padStart(4)}  ${'address' in breakpoint ? spaceOf(breakpoint) : ' '} ${place.padEnd(17)} ${kind}`;
    });
    listOrSay(shell, '   #    Address                   Command', rows, 'No breakpoints set');
  }),
  command(
    'dbs',
    [data(), one('LENGTH', (word, session) => session.evaluate(word, 10), 'names'), optional(choice('r', 'w', 'rw'))],
    [
      'Sets a data breakpoint, by default on reads and writes.',
      'It stops just before the access. Writes by the firmware, a system call or a register spill count; their reads do not.',
    ],
    ({ session }, at, length, type = 'rw') => {
      const [start, virtual] = [at.address, isVirtual(session.timeline.view, at)];
      const end = start + length;
      if (length === 0n || end > 1n << 64n)
        throw new ReskiError('a data breakpoint covers a byte or more of the address space');
      session.breakpoints.data.add({ start, end, virtual, read: type.includes('r'), write: type.includes('w') });
    },
  ),
  command('dbD', [], ['Deletes all data breakpoints.'], ({ session }) => session.breakpoints.data.clear()),
  command('dbd', [count('NUMBER')], ['Deletes a data breakpoint.'], ({ session, print }, number) => {
    if (!session.breakpoints.data.delete(number)) print(`Data breakpoint #${number} wasn't set`);
  }),
  command('dbl', [], ['Lists the data breakpoints.'], (shell) => {
    const rows = shell.session.breakpoints.data.inOrder().map(([number, { start, end, read, write, virtual }]) => {
      const type = `${read ? 'R' : ''}${write ? 'W' : ''}`;
      const place = skiAddress(shell.session.timeline.symbols(), start);
      return `${String(number).padStart(4)}   ${type.padEnd(3)} ${spaceOf({ virtual })} ${place.padEnd(17)} ${(end - start).toString(16)}`;
    });
    listOrSay(shell, '   #  Type       Address      Length', rows, 'No data breakpoints set');
  }),
  command(
    'ebs',
    [text('PATTERN', 'calls'), optional(choice('failed'))],
    [
      'Breaks on an EFI or system call, or only when it fails.',
      'It stops just before the call; with `failed`, just before the failure is returned. `bl` and `bd` know it.',
    ],
    ({ session }, pattern, failed) => {
      session.breakpoints.code.add({ pattern, failed: failed !== undefined });
    },
  ),
];
