/** What the keys and the mouse can ask for. Each is a few lines on the session. */

import { describeStop } from '../debugger/display/format.ts';
import { parseExpression } from '../debugger/expressions/expression.ts';
import { changesAt } from '../debugger/expressions/locations.ts';
import { type Address, isVirtual } from '../debugger/expressions/memory.ts';
import { type CodePlaces, fixedPlace, parseCodePlaces } from '../debugger/expressions/places.ts';
import { symbolsOf } from '../debugger/expressions/scope.ts';
import type { Breakpoint } from '../debugger/motion/breakpoints.ts';
import { backToCall } from '../debugger/motion/frames.ts';
import { interruptionsOf } from '../debugger/motion/interruptions.ts';
import type { Stop } from '../debugger/motion/travel.ts';
import type { Session } from '../debugger/session.ts';
import { ReskiError } from '../errors.ts';
import type { Task } from '../recorder/execution/task.ts';
import type { App } from './app.ts';
import { operandsAt } from './operands.ts';
import type { Job } from './runner.ts';
import { clamp } from './style.ts';

function refuse(message: string): never {
  throw new ReskiError(message);
}

/** Runs a movement, and says why it stopped if it stopped early. */
export function move(
  app: App,
  title: string,
  go: (session: Session, count: number) => Task<Stop>,
  more?: Partial<Job>,
): void {
  function* task(count: number): Task<void> {
    const stop = yield* go(app.session, count);
    if (stop.reason !== 'done' && stop.reason !== 'end') app.say(describeStop(app.session.timeline, stop));
  }
  app.perform({ title, series: title, task, ...more });
}

/** Seeks within the recording, and never runs a live program further. */
const scrub = (session: Session, moment: number): Task<Stop> => session.seek(clamp(moment, 0, session.timeline.end));

export function scrubTo(app: App, moment: number): void {
  move(app, 'seek', (session) => scrub(session, moment), { series: 'scrub', merges: true });
}

export function scrubBy(app: App, columns: number): void {
  const go = (session: Session, count: number): Task<Stop> =>
    scrub(session, app.timeBar.scrubbed(session.timeline.moment, count * columns));
  move(app, 'seek', go, { series: `scrub ${columns}`, merges: true });
}

export function step(app: App, name: 'step' | 'back'): void {
  move(app, name, (session, count) => session[name](count), { merges: true });
}

export function stepLine(app: App, backward: boolean, into: boolean): void {
  const name = `${backward ? 'r' : ''}${into ? 's' : 'n'}line`;
  move(app, name, (session) => session.stepLines(backward ? 'backward' : 'forward', into));
}

export function toCall(app: App, backward: boolean): void {
  move(app, backward ? 'previous call' : 'next call', (session) => {
    const { trace, moment } = session.timeline;
    const call = app.workspace.panes.calls.nearest(trace, moment, backward);
    app.workspace.show('calls');
    return session.seek(call?.at ?? refuse(`no ${backward ? 'earlier' : 'later'} call has been recorded`));
  });
}

export function toOtherLevel(app: App, backward: boolean): void {
  move(app, `${backward ? 'back' : 'step'} to another privilege level`, (session) => {
    const { timeline } = session;
    if (!timeline.view.machine.system) refuse('this program does not run in system mode');
    const condition = parseExpression(`psr.cpl!=${timeline.view.register('psr.cpl')}`, 10, symbolsOf(timeline));
    return session.until(backward ? 'backward' : 'forward', condition);
  });
}

export function toInterruption(app: App, backward: boolean): void {
  move(app, `${backward ? 'previous' : 'next'} interruption`, function* (session) {
    if (!session.timeline.view.machine.system) refuse('this program does not run in system mode');
    return yield* withBreakpoint(session, { kind: '', interruptions: interruptionsOf() }, backward);
  });
}

function* withBreakpoint(session: Session, breakpoint: Breakpoint, backward: boolean): Task<Stop> {
  const number = session.breakpoints.code.add(breakpoint);
  try {
    return yield* backward ? session.rcont() : session.cont();
  } finally {
    session.breakpoints.code.delete(number);
  }
}

/** The selection in the focused pane, or else the first register that the next instruction uses. */
function selectedLocation(app: App): string {
  const { view } = app.session.timeline;
  const { scope } = app.target;
  if (scope !== undefined) app.session.timelines.current.inspector.select(scope);
  const location = app.target.location ?? operandsAt(view, view.ip).registers[0]?.name;
  return location ?? refuse('select a variable (v), a register (2) or a byte (3) first');
}

/** The selected source line in all its copies, or else the selected instruction. */
function selectedCode(app: App): CodePlaces {
  const { line, code } = app.target;
  if (line) return parseCodePlaces(app.session.timelines.current, `${line.file}:${line.line}`, (text) => app.say(text));
  return fixedPlace(code ?? app.workspace.panes.program.target?.code ?? app.session.timeline.view.ip);
}

/** A line of the file that shows, `FILE:LINE`, or a function. */
export function showSource(app: App, text: string): void {
  const [{ timeline, timelines }, { source }] = [app.session, app.workspace.panes];
  if (/^\d+$/.test(text)) source.show(Number(text));
  else {
    const [address] = parseCodePlaces(timelines.current, text, () => {}).addresses(timeline);
    source.show(
      (address === undefined ? undefined : timeline.symbols().lineAt(address)) ??
        refuse(`no source line is known for ${text}`),
    );
  }
}

export function lastWrite(app: App): void {
  const location = selectedLocation(app);
  move(app, `last ${location}`, (session) => session.last(session.location(location)));
}

export function nextWrite(app: App): void {
  const location = selectedLocation(app);
  move(app, `next change of ${location}`, function* (session) {
    const { timeline } = session;
    const probe = changesAt(timeline, session.location(location));
    const hit = yield* timeline.findNext(probe, timeline.moment + 1, timeline.end);
    const change = hit?.value ?? refuse(`${location} does not change again in what has been recorded`);
    return { ...(yield* session.seek(change.at)), reason: 'change', change };
  });
}

export function origin(app: App): void {
  app.execute(`origin ${selectedLocation(app)}`);
  app.workspace.select('output');
}

function listHistory(app: App, location: string): void {
  const { session, workspace } = app;
  const task = (): Task<void> => workspace.panes.history.list(session.timeline, session.location(location));
  workspace.select('history');
  app.perform({ title: `changes ${location}`, task });
}

export function showData(app: App, at: Address, size?: number): void {
  app.workspace.panes.data.show(at, size);
  app.workspace.select('data');
}

export function followPointer(app: App): void {
  const { view } = app.session.timeline;
  const accessed = (): bigint =>
    view.register(operandsAt(view, view.ip).base?.name ?? refuse('this instruction neither loads nor stores'));
  showData(app, { address: app.target.address ?? accessed() });
}

export function toggleBreakpoint(app: App): void {
  const { breakpoints, timeline } = app.session;
  const places = selectedCode(app);
  const [address = timeline.view.ip] = places.addresses(timeline);
  const number = breakpoints.at(timeline, address);
  if (number === undefined)
    breakpoints.code.add({ places, virtual: isVirtual(timeline.view, { address }, 'instruction') });
  else breakpoints.code.delete(number);
  app.say(`Breakpoint ${number === undefined ? 'set at' : 'removed from'} ${timeline.symbols().describe(address)}`);
}

export function runToSelection(app: App, backward: boolean): void {
  const places = selectedCode(app);
  move(app, `run ${backward ? 'back ' : ''}to ${places.text}`, function* (session) {
    const stop = yield* withBreakpoint(session, { places }, backward);
    const { timeline } = session;
    return places.holds(timeline, stop.moment, timeline.view.ip) ? { moment: stop.moment, reason: 'done' } : stop;
  });
}

function* backToFrame(session: Session, frame: number): Task<Stop> {
  const { timeline } = session;
  const from = timeline.moment;
  const { moment } = yield* backToCall(timeline, timeline.view.callDepth - frame, []);
  // Only the session's own moves can be undone.
  yield* timeline.seek(from);
  return yield* session.seek(moment);
}

/** The panes of code and variables follow the frame chosen in the Stack pane. */
export function selectionMoved(app: App): void {
  const { scope, frame } = app.target;
  if (scope !== undefined && frame !== undefined) app.session.timelines.current.inspector.select(scope);
  app.say();
}

/** Enter. */
export function open(app: App): void {
  const { action, location, moment, frame, address, opensLastWrite } = app.target;
  if (action) app.perform({ title: 'searching', task: action });
  else if (opensLastWrite) lastWrite(app);
  else if (location) listHistory(app, selectedLocation(app));
  else if (moment !== undefined) move(app, 'seek', (session) => session.seek(moment));
  else if (frame) move(app, 'back to the call', (session) => backToFrame(session, frame));
  else if (address !== undefined) showData(app, { address });
  else if (app.workspace.focus === app.workspace.home) app.execute('', 'repeat');
}
