/** Translations and interruptions, which only a system's processor has. */
import type { Side } from '../../../engine/architecture.ts';
import type { MachineView } from '../../../engine/view.ts';
import { ReskiError } from '../../../errors.ts';
import { hex } from '../../../numbers.ts';
import { describeAddress } from '../../../recorder/execution/describe.ts';
import { TLB_HEADING, tlbLines, translationLine } from '../../display/system-dumps.ts';
import { interruptionsOf, KINDS } from '../../motion/interruptions.ts';
import type { Session } from '../../session.ts';
import { ADDRESS, type Command, command, count, optional, text } from './declare.ts';

const DEFAULT_INTERRUPTIONS = 100;
const KIND = optional(text('KIND', KINDS));

function systemView({ timeline: { view } }: Session): MachineView {
  if (!view.machine.system) throw new ReskiError('this program does not run in system mode');
  return view;
}

const showing = (name: string, side: Side): Command =>
  command(name, [], [`Shows the ${side} TLB: its registers, then its cache.`], ({ session, list }) =>
    list(tlbLines(systemView(session), side)),
  );

export const SYSTEM_COMMANDS = [
  showing('sdt', 'data'),
  showing('sit', 'instruction'),
  command(
    'tpa',
    [ADDRESS],
    ['Shows the physical address of a virtual one, and its translation.', 'It looks in the TLBs and the VHPT.'],
    ({ session, list }, address) => {
      const view = systemView(session);
      const page = view.translation(address);
      if (!page) throw new ReskiError(`${hex(address)} has no translation at moment ${view.moment}`);
      const physical = page.physical | (address & page.mask);
      return list([`${hex(address)} is at phys:${physical.toString(16)}`, TLB_HEADING, translationLine(page)]);
    },
  ),
  command(
    'ibs',
    [KIND],
    [
      'Breaks on any interruption, or on one kind.',
      'KIND is a name such as `page-not-present`, part of one, or the offset of a vector. It stops at the instruction that is interrupted. `bl` and `bd` know it.',
    ],
    ({ session }, kind = '') => {
      systemView(session);
      session.breakpoints.code.add({ kind, interruptions: interruptionsOf(kind) });
    },
  ),
  command(
    'interruptions',
    [KIND, optional(count('LIMIT'))],
    [
      'Lists the latest interruptions before this moment, oldest first.',
      `KIND is as for \`ibs\`, or \`*\` for all. It lists ${DEFAULT_INTERRUPTIONS} unless LIMIT says otherwise.`,
    ],
    function* ({ session, list }, kind, limit = DEFAULT_INTERRUPTIONS) {
      const { timeline } = session;
      const { moment } = systemView(session);
      const lines: string[] = [];
      yield* timeline.findLast(interruptionsOf(kind?.replace(/^\*$/, '')), 0, limit > 0 ? moment : 0, ({ value }) => {
        const place = describeAddress(timeline.symbols(value.at), value.ip);
        return (
          lines.push(`${String(value.at).padStart(String(moment).length)}  ${value.description} at ${place}`) >= limit
        );
      });
      yield* list(lines.length > 0 ? lines.reverse() : ['No interruptions']);
    },
  ),
];
