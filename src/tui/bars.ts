/** The lines above and below the panes. */
import { basename } from 'node:path';
import { describeStop } from '../debugger/display/format.ts';
import { takesInterruptions } from '../debugger/motion/threads.ts';
import { describeCall } from '../recorder/execution/describe.ts';
import { grouped } from '../text.ts';
import type { Pane } from './panes/pane.ts';
import type { Running } from './runner.ts';
import { registersOf, type Scene, sourceSpan, valueIn } from './scene.ts';
import { type Line, lengthOf, type Span, STYLES, spread } from './style.ts';
import { valueText } from './values.ts';

/** After a longer move, too much has changed to list. */
const MAX_REGISTERS_LISTED = 6;

function state({ timeline }: Scene): Span {
  const { outcome, moment, end, live } = timeline;
  if (moment < end) return [live ? ' past ' : ' trace ', STYLES.faint];
  if (outcome?.kind === 'fault') return [' FAULT ', STYLES.alarm];
  return outcome || !live ? [' end ', STYLES.badge] : [' live ', STYLES.current];
}

export function header(scene: Scene, width: number): Line {
  const { timeline, view, symbols, branch } = scene;
  const left: Line = [
    [`${basename(timeline.info.launch.program)}  `, STYLES.strong],
    [symbols.describe(view.ip), STYLES.symbol],
    sourceSpan(symbols, view.ip),
  ];
  const right: Line = [
    [branch.parent ? ` timeline ${branch.number}` : '', STYLES.mark],
    [takesInterruptions(view) ? ` cpl ${view.register('psr.cpl')} ` : '', STYLES.accent],
    [' moment ', STYLES.faint],
    [grouped(view.moment), STYLES.strong],
    [` of ${grouped(timeline.end)} `, STYLES.faint],
    state(scene),
  ];
  return spread(left, right, width);
}

/** The status line: the outcome at the end of the run, the call at a call, and otherwise what the last move changed. */
export function summary({ timeline, view, before }: Scene): Line {
  const { outcome, end, live } = timeline;
  if (view.moment === end && (outcome || !live)) {
    return [
      [
        describeStop(timeline, { moment: end, reason: 'end' }),
        outcome?.kind === 'fault' ? STYLES.failed : STYLES.strong,
      ],
    ];
  }
  const [call] = timeline.trace.calls({ from: view.moment, to: view.moment });
  if (call) return [[describeCall(call), call.failed ? STYLES.failed : undefined]];
  if (!before) return [];
  const distance = view.moment - before.moment;
  const changes = registersOf(view).flatMap((register): Line[] => {
    const old = register.name === 'pr' ? undefined : before.oldValue(view, register);
    if (old === undefined) return [];
    const now: Span = [valueText(register, valueIn(view, register)), STYLES.changed];
    return [[[`  ${register.name} `], now, [` ← ${valueText(register, old)}`, STYLES.faint]]];
  });
  const moved: Span = [
    distance ? `${distance < 0 ? 'back' : 'forward'} ${grouped(Math.abs(distance))}` : '',
    STYLES.faint,
  ];
  return [moved, ...(changes.length <= MAX_REGISTERS_LISTED ? changes.flat() : [])];
}

export function progressLine({ job, progress }: Running): Line {
  return [[job.title, STYLES.changed], [progress ? `  at moment ${grouped(progress.moment)}` : '']];
}

/** As many of `hints` as fit, and then `last`. */
export function hintLine(hints: Pane['hints'], last: Pane['hints'], width: number): Line {
  const spans = ([key, does]: Pane['hints'][number]): Line => [[key && `${key} `, STYLES.key], [`${does}  `]];
  const right = last.flatMap(spans);
  const firsts = hints.map((_, n) => hints.slice(0, n + 1).flatMap(spans));
  return spread(firsts.findLast((left) => lengthOf(left) + lengthOf(right) <= width) ?? [], right, width);
}
