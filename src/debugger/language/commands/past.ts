/** Commands that query the recording and leave the cursor where it is. */
import { disassemble } from '../../../engine/disassembly.ts';
import type { SymbolTable } from '../../../loader/symbol-table.ts';
import { hex } from '../../../numbers.ts';
import { describeAddress, describeCall } from '../../../recorder/execution/describe.ts';
import { type Delta, eachDelta } from '../../../recorder/replay/deltas.ts';
import type { Timeline } from '../../../recorder/timeline.ts';
import { describeChange } from '../../display/format.ts';
import { changesAt } from '../../expressions/locations.ts';
import type { Bytes } from '../../queries/data-flow.ts';
import { followOrigin, type Link } from '../../queries/origin.ts';
import { command, count, LOCATION, optional, text } from './declare.ts';

const DEFAULT_CHANGES = 1000;
const MAX_LINKS = 256;
const MAX_INDENT_LEVELS = 16;

const nameOf = (bytes: Bytes, symbols: SymbolTable): string =>
  'address' in bytes ? `${symbols.describe(bytes.virtual ?? bytes.address)},${bytes.length}` : bytes.register;

/** For code with no source, as in a library: the innermost caller that has some, or else that is in another image. */
function callerOf(symbols: SymbolTable, [ip, ...callers]: readonly bigint[]): bigint | undefined {
  if (ip === undefined || symbols.lineAt(ip)) return undefined;
  return (
    callers.find((each) => symbols.lineAt(each)) ??
    callers.find((each) => symbols.imageAt(each) !== symbols.imageAt(ip))
  );
}

function describeLink(timeline: Timeline, { at, ip, target, how, instruction, call, stack = [] }: Link): string {
  const symbols = timeline.symbols(at);
  const head = `${String(at).padStart(String(timeline.end).length)}  ${nameOf(target, symbols)}`;
  if (how === 'start') return `${head} has held it from the start`;
  if (how === 'stale') return `${head} was not written in its frame: it holds what another frame left`;
  const verbs = {
    move: 'copied',
    load: 'loaded',
    store: 'stored',
    spill: 'spilled',
    offset: 'offset',
    branch: 'set',
    computed: 'computed',
    call: 'written',
  };
  if (how === 'computed' && 'register' in target && target.register === 'ip') verbs.computed = verbs.branch;
  const verb = how in verbs ? verbs[how as keyof typeof verbs] : `written by the ${how}`;
  const writer = call ? describeCall(call) : instruction && disassemble(instruction, (to) => symbols.describe(to));
  const caller = callerOf(symbols, stack);
  const from = caller === undefined ? '' : `, called from ${describeAddress(symbols, caller)}`;
  return `${head} ${verb} at ${describeAddress(symbols, ip)}${from}${writer ? `: ${writer}` : ''}`;
}

function describeDelta(timeline: Timeline, { at, ip, writes }: Delta): string {
  const symbols = timeline.symbols(at);
  const show = (value: bigint | Uint8Array): string =>
    typeof value === 'bigint'
      ? hex(value)
      : `${Buffer.from(value.subarray(0, 16)).toString('hex')}${value.length > 16 ? '…' : ''}`;
  const parts = writes.map(([target, old, now]) => {
    return `${typeof target === 'string' ? target : `[${symbols.describe(target)}]`} ${show(old)} -> ${show(now)}`;
  });
  return `${at}  ${symbols.describe(ip)}  ${parts.join(', ')}`;
}

export const QUERY_COMMANDS = [
  command(
    'changes',
    [LOCATION, optional(count('LIMIT'))],
    [
      'Lists the changes of a register or of memory, in the whole recording.',
      `Each has the moment just before the write. It lists the first ${DEFAULT_CHANGES} unless LIMIT says otherwise.`,
    ],
    function* ({ session: { timeline }, print }, location, limit = DEFAULT_CHANGES) {
      let listed = 0;
      const more = yield* timeline.findNext(changesAt(timeline, location), 0, timeline.end, (hit) => {
        if (listed++ < limit) print(describeChange(timeline, hit.value));
        return listed > limit;
      });
      if (more) print(`There are more, from moment ${more.value.at}; give a larger LIMIT`);
      else if (listed === 0) print('No changes');
    },
  ),
  command(
    'calls',
    [optional(text('PATTERN', 'calls'))],
    [
      'Lists the EFI and system calls of the whole recording.',
      'A PATTERN is part of a name, or a whole one with `*` and `?`.',
    ],
    ({ session: { timeline }, list }, pattern) => {
      function* lines(): Generator<string> {
        const width = String(timeline.end).length;
        let none = true;
        for (const call of timeline.trace.calls({ pattern })) {
          none = false;
          yield `${String(call.at).padStart(width)}  ${''.padEnd(2 * Math.min(call.depth, MAX_INDENT_LEVELS))}${describeCall(call)}`;
        }
        if (none) yield 'No calls';
      }
      return list(lines());
    },
  ),
  command(
    'origin',
    [LOCATION],
    [
      'Follows a value back through moves, loads, stores, spills, calls and added constants to what computed it.',
      'Where several writes made up a value, it follows the latest. For `ip`, it starts at the latest branch.',
    ],
    function* ({ session: { timeline }, print }, location) {
      let links = 0;
      yield* followOrigin(timeline, location, (link) => {
        print(links < MAX_LINKS ? describeLink(timeline, link) : `The trail goes on at moment ${link.at}`);
        return links++ < MAX_LINKS;
      });
    },
  ),
  command(
    'deltas',
    [optional(count()), optional(count('MOMENT'))],
    [
      'Lists the old and new value of each write by some recorded instructions.',
      'By default that is the next one. Where the trace has them stored, nothing is executed.',
    ],
    ({ session: { timeline }, print }, length = 1, from = timeline.moment) =>
      eachDelta(timeline.trace, from, Math.min(timeline.end, from + length), (delta) =>
        print(describeDelta(timeline, delta)),
      ),
  ),
];
