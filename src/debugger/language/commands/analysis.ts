/** Commands about a program's own calls and memory. */
import { hex } from '../../../numbers.ts';
import { blockLines, describeFunctionCall, showBlock } from '../../display/reports.ts';
import { parseAddress } from '../../expressions/locations.ts';
import { blockAt } from '../../queries/block.ts';
import { findInMemory, type Pattern, textPatterns, valuePattern } from '../../queries/find.ts';
import { eachFunctionCall } from '../../queries/function-calls.ts';
import { giveName } from '../../queries/naming.ts';
import { CONDITION, command, count, JSON_FLAG, jsonOf, one, optional, type Parameter, text } from './declare.ts';

const MAX_MATCHES = 1000;
const MAX_CALLS = 1000;

const POINTER: Parameter<bigint> = {
  usage: 'EXPRESSION',
  least: 1,
  most: Infinity,
  completion: 'names',
  parse: (words, session) => session.pointer(words.join(' ')),
};

const PATTERNS: Parameter<Pattern[]> = {
  usage: '"TEXT" | VALUE…',
  least: 1,
  most: Infinity,
  completion: 'names',
  parse(words, session) {
    const [, quoted] = /^"(.*)"$/.exec(words.join(' ')) ?? [];
    if (quoted !== undefined) return textPatterns(quoted);
    return [
      valuePattern(
        session.timeline.view,
        words.map((word) => session.evaluate(word)),
      ),
    ];
  },
};

export const ANALYSIS_COMMANDS = [
  command(
    'fcalls',
    [JSON_FLAG, text('FUNCTION', 'names'), CONDITION],
    [
      "Lists the calls of one of the program's functions, in the whole recording.",
      `It lists the first ${MAX_CALLS}; \`reski calls --function\` lists them all.`,
    ],
    function* ({ session, print }, json, name, condition) {
      const { current } = session.timelines;
      let listed = 0;
      yield* eachFunctionCall(current, name, { where: condition?.text, limit: MAX_CALLS + 1 }, (call) => {
        if (listed++ < MAX_CALLS) print(json ? jsonOf(call) : describeFunctionCall(call, current.timeline.end));
        else if (!json) print(`There are more, from moment ${call.at}`);
      });
      if (listed === 0 && !json) print('No calls');
    },
  ),
  command(
    'block',
    [JSON_FLAG, POINTER],
    [
      'Shows where the heap or pool block at an address was allocated and freed.',
      'It is the latest to have been allocated there by this moment. The address is the value of a source expression.',
    ],
    function* ({ session: { timeline }, list }, json, address) {
      const found = yield* blockAt(timeline, address);
      const block = found && showBlock(timeline, found);
      if (json) yield* list(block ? [jsonOf(block)] : []);
      else
        yield* list(
          block ? blockLines(block, address, timeline.moment) : [`No block has been allocated at ${hex(address)}`],
        );
    },
  ),
  command(
    'find',
    [JSON_FLAG, PATTERNS],
    [
      'Searches memory for a text, as ASCII and as UTF-16, or for values in a row.',
      `Each value takes the least of 1, 2, 4 and 8 bytes that holds the largest. It lists the first ${MAX_MATCHES} places.`,
    ],
    function* ({ session: { timeline }, print }, json, patterns) {
      const [symbols, translates] = [
        timeline.symbols(),
        (address: bigint): boolean => timeline.view.physical(address) !== address,
      ];
      let listed = 0;
      yield* findInMemory(timeline.view, patterns, (match) => {
        const { address, as } = match;
        const label = symbols.imageAt(address) ? `  ${symbols.describe(address)}` : '';
        const physical = timeline.view.machine.system && translates(address);
        if (listed++ < MAX_MATCHES)
          print(json ? jsonOf(match) : `${physical ? 'phys:' : ''}${hex(address)}${label}  ${as}`);
        else if (!json) print(`There are more, from ${hex(address)}`);
        return listed <= MAX_MATCHES;
      });
      if (listed === 0 && !json) print('Not found');
    },
  ),
  command(
    'name',
    [
      one('ADDRESS', (word, session) => parseAddress(session.timelines.current, word).address, 'names'),
      text('NAME'),
      optional(count('LENGTH')),
    ],
    [
      'Names a function or a variable, and keeps that in the file `TRACE.names`.',
      "LENGTH is by default what a function's branches show, or 8 bytes of data.",
    ],
    ({ session: { timeline }, print }, address, name, length) => {
      const { kind, size } = giveName(timeline, address, name, length);
      const kept = timeline.names.path ? `kept in ${timeline.names.path}` : 'for this session only';
      print(`${name} is ${size} bytes of ${kind} at ${hex(address)}, ${kept}`);
    },
  ),
];
