import { ReskiError } from '../../../errors.ts';
import { hex } from '../../../numbers.ts';
import { skiAddress } from '../../display/format.ts';
import { checkCallPattern } from '../../expressions/call-names.ts';
import { isVirtual } from '../../expressions/memory.ts';
import { fixedPlace, parseCodePlaces } from '../../expressions/places.ts';
import type { SourceExpression } from '../../expressions/source/syntax.ts';
import type { Breakpoint } from '../../motion/breakpoints.ts';
import type { Session } from '../../session.ts';
import { CONDITION, choice, command, count, data, one, optional, type Shell, text } from './declare.ts';

/** One for each place that it has. */
function describe({ timeline }: Session, breakpoint: Breakpoint): [place: string, kind: string][] {
  if ('kind' in breakpoint) return [[breakpoint.kind || '*', 'interruption']];
  if ('pattern' in breakpoint) return [[breakpoint.pattern, breakpoint.failed ? 'failed call' : 'call']];
  const [now, ever] = [timeline.symbols(), timeline.symbolsOf(timeline.everyImage())];
  const addresses = breakpoint.places.addresses(timeline);
  if (addresses.length === 0) return [[breakpoint.places.text, 'pending']];
  return addresses.map((address) => {
    const symbols = now.imageAt(address) ? now : ever;
    return [skiAddress(symbols, address), addresses.length > 1 ? `IA-64 ${hex(address)}` : 'IA-64'];
  });
}

function setBreakpoint({ session, print }: Shell, where?: string, condition?: SourceExpression): void {
  const { timeline, breakpoints } = session;
  const places = where ? parseCodePlaces(session.timelines.current, where, print) : fixedPlace(timeline.view.ip);
  const addresses = places.addresses(timeline);
  const alike = [...breakpoints.code.values()].flatMap((each) =>
    'places' in each && each.condition?.text === condition?.text ? each.places.addresses(timeline) : [],
  );
  if (addresses.length > 0 && addresses.every((ip) => alike.includes(ip))) {
    print('Breakpoint already set at that location');
    return;
  }
  const virtual = isVirtual(timeline.view, { address: addresses[0] ?? timeline.view.ip }, 'instruction');
  const number = breakpoints.code.add({ places, virtual, condition });
  if (addresses.length > 1) print(`Breakpoint #${number} has ${addresses.length} places; bl lists them`);
}

const spaceOf = ({ virtual }: { virtual?: boolean }): string => (virtual ? 'V' : 'P');

const conditionOf = (breakpoint: Breakpoint | { condition?: SourceExpression }): string =>
  'condition' in breakpoint && breakpoint.condition ? ` if ${breakpoint.condition.text}` : '';

function listOrSay(shell: Shell, heading: string, rows: readonly string[], none: string): void {
  for (const line of rows.length > 0 ? [heading, ...rows] : [none]) shell.print(line);
}

export const BREAKPOINT_COMMANDS = [
  command(
    'bs',
    [optional(text('ADDRESS|FILE:LINE', 'names'), 'if'), CONDITION],
    [
      'Sets a breakpoint, by default at `ip`.',
      'The slots of a bundle are at +0, +4 and +8. A name or a line stands for all its places, in libraries yet to be loaded too.',
    ],
    setBreakpoint,
  ),
  command('bD', [], ['Deletes all breakpoints.'], ({ session }) => session.breakpoints.code.clear()),
  command('bd', [count('NUMBER')], ['Deletes a breakpoint.'], ({ session, print }, number) => {
    const { code } = session.breakpoints;
    if (code.size === 0) return print('No breakpoints set');
    const breakpoint = code.get(number);
    if (!breakpoint) throw new ReskiError(`Breakpoint #${number} wasn't set`);
    code.delete(number);
    for (const [place, kind] of describe(session, breakpoint))
      print(`Breakpoint #${number} at ${place} (${kind}) deleted`);
  }),
  command('bl', [], ['Lists the breakpoints.'], (shell) => {
    const rows = shell.session.breakpoints.code.inOrder().flatMap(([number, breakpoint]) => {
      const start = `${String(number).padStart(4)}  ${'places' in breakpoint ? spaceOf(breakpoint) : ' '}`;
      return describe(shell.session, breakpoint).map(
        ([place, kind]) => `${start} ${place.padEnd(17)} ${kind}${conditionOf(breakpoint)}`,
      );
    });
    listOrSay(shell, '   #    Address                   Command', rows, 'No breakpoints set');
  }),
  command(
    'dbs',
    [
      data(),
      optional(
        one('LENGTH', (word, session) => session.evaluate(word, 10), 'names'),
        'r',
        'w',
        'rw',
        'if',
      ),
      optional(choice('r', 'w', 'rw'), 'if'),
      CONDITION,
    ],
    [
      'Sets a data breakpoint, by default on reads and writes.',
      'LENGTH is by default the size of the variable, else 8. It stops just before the access, but its condition sees the state after. Writes by the firmware, a system call or a register spill count; their reads do not.',
    ],
    ({ session }, at, length = BigInt(at.length), type = 'rw', condition?: SourceExpression) => {
      const { view } = session.timeline;
      const virtual = isVirtual(view, at);
      // In a program, it is on the selected process's memory, whoever accesses that.
      const start = view.machine.system || at.physical ? at.address : (view.physical(at.address) ?? at.address);
      const end = start + length;
      if (length === 0n || end > 1n << 64n)
        throw new ReskiError('a data breakpoint covers a byte or more of the address space');
      session.breakpoints.data.add({
        given: at.address,
        start,
        end,
        virtual,
        read: type.includes('r'),
        write: type.includes('w'),
        condition,
      });
    },
  ),
  command('dbD', [], ['Deletes all data breakpoints.'], ({ session }) => session.breakpoints.data.clear()),
  command('dbd', [count('NUMBER')], ['Deletes a data breakpoint.'], ({ session, print }, number) => {
    if (!session.breakpoints.data.delete(number)) print(`Data breakpoint #${number} wasn't set`);
  }),
  command('dbl', [], ['Lists the data breakpoints.'], (shell) => {
    const rows = shell.session.breakpoints.data.inOrder().map(([number, breakpoint]) => {
      const { start, given = start, end, read, write, virtual } = breakpoint;
      const type = `${read ? 'R' : ''}${write ? 'W' : ''}`;
      const place = skiAddress(shell.session.timeline.symbols(), given);
      return `${String(number).padStart(4)}   ${type.padEnd(3)} ${spaceOf({ virtual })} ${place.padEnd(17)} ${(end - start).toString(16)}${conditionOf(breakpoint)}`;
    });
    listOrSay(shell, '   #  Type       Address      Length', rows, 'No data breakpoints set');
  }),
  command(
    'ebs',
    [text('PATTERN', 'calls'), optional(choice('failed'), 'if'), CONDITION],
    [
      'Breaks on an EFI or system call, or only when it fails.',
      'It stops just before the call; with `failed`, just before the failure is returned. Its condition can use the names of the arguments. `bl` and `bd` know it.',
    ],
    ({ session, print }, pattern, failed, condition) => {
      checkCallPattern(session.timeline, pattern, print);
      session.breakpoints.code.add({ pattern, failed: failed !== undefined, condition });
    },
  ),
];
