/** Every key, declared once: for what it does and for the help. */
import * as actions from './actions.ts';
import type { App } from './app.ts';
import { PANE_KEYS, PANE_NAMES, type PaneName } from './layout.ts';

/** What a key can do besides acting on the app. */
export interface Dialogs {
  command(start?: string): void;
  find(): void;
  help(): void;
  suspend(): void;
}

interface Binding {
  readonly keys: readonly string[];
  /** How the help writes the keys, if not by name. */
  readonly label?: string;
  readonly help: string;
  /** `index` is that of the key pressed. */
  run(app: App, index: number, dialogs: Dialogs): void;
}

const bind = (keys: string, help: string, run: Binding['run'], label?: string): Binding => ({
  keys: keys.split(' '),
  help,
  run,
  label,
});

type Movement = 'next' | 'rnext' | 'finish' | 'rfinish' | 'cont' | 'rcont' | 'undo';
const moving =
  (...names: Movement[]): Binding['run'] =>
  (app, index) =>
    actions.move(app, names[index], (session) => session[names[index]]());

const scrubbing =
  (share: number): Binding['run'] =>
  (app, index) =>
    actions.scrubBy(app, (index ? 1 : -1) * Math.max(1, app.timeBar.scale.columns * share));

const NUMBERED = PANE_NAMES.filter((name) => /\d/.test(PANE_KEYS[name]));

const paneKeys = (names: readonly PaneName[], help: string, label?: string): Binding =>
  bind(names.map((name) => PANE_KEYS[name]).join(' '), help, (app, index) => selectPane(app, names[index]), label);

export const BINDINGS: Record<string, readonly Binding[]> = {
  'Forward, and with Shift backward': [
    bind('l L', 'a source line, over calls', (app, index) => actions.stepLine(app, index === 1, false)),
    bind('t T', 'a source line, into calls', (app, index) => actions.stepLine(app, index === 1, true)),
    bind('s S', 'step one instruction', (app, index) => actions.step(app, index ? 'back' : 'step')),
    bind('n N', 'next: step over a call', moving('next', 'rnext')),
    bind('f F', 'finish: out of this call', moving('finish', 'rfinish')),
    bind('c C', 'continue to a breakpoint', moving('cont', 'rcont')),
    bind('e E', 'to an EFI or system call', (app, index) => actions.toCall(app, index === 1)),
    bind('i I', 'to an interruption', (app, index) => actions.toInterruption(app, index === 1)),
    bind('p P', 'to another privilege level', (app, index) => actions.toOtherLevel(app, index === 1)),
    bind('h H', 'here: to the selected code', (app, index) => actions.runToSelection(app, index === 1)),
    bind('w W', 'to a write of the selection', (app, index) => (index ? actions.lastWrite : actions.nextWrite)(app)),
  ],
  Timeline: [
    bind('[ ]', 'scrub by a column, or drag', scrubbing(0)),
    bind('{ }', 'scrub by a tenth', scrubbing(0.1)),
    bind('< >', 'to the start, to the end', (app, index) => actions.scrubTo(app, index ? Infinity : 0)),
    bind('+ = -', 'magnify, and back', (app, index) => app.timeBar.magnify(index < 2), '+ -'),
    bind('g', 'go to a moment, 40% or mark', (_app, _index, dialogs) => dialogs.command('seek ')),
    bind('m', 'mark this moment', (_app, _index, dialogs) => dialogs.command('mark ')),
    bind('u', 'undo the last move', moving('undo')),
  ],
  Selection: [
    bind('enter', 'list its history; go there', actions.open, 'Enter'),
    bind('o', 'origin: what computed it', actions.origin),
    bind('d', 'data that it points to', actions.followPointer),
    bind('b', 'breakpoint on or off', actions.toggleBreakpoint),
    bind('( )', "the caller's frame, and back", (app, index) => app.execute(index ? 'down' : 'up')),
    bind('/', 'find; filter; add expression', (_app, _index, dialogs) => dialogs.find()),
  ],
  Screen: [
    paneKeys(NUMBERED, 'a pane; again, its next page', '0-9'),
    ...PANE_NAMES.filter((name) => !NUMBERED.includes(name)).map((name) => paneKeys([name], `the ${name} pane`)),
    bind('tab backtab', 'the next pane', (app, index) => app.workspace.cycle(index ? -1 : 1), 'Tab'),
    bind('escape', 'back to the code', leave, 'Esc'),
    bind('z', 'this pane alone, and back', ({ workspace }) => workspace.toggleZoom()),
    bind(':', 'a command; :help lists them', (_app, _index, dialogs) => dialogs.command()),
    bind('?', 'these keys', (_app, _index, dialogs) => dialogs.help()),
    bind('C-c', 'stop a run or a search', (app) => app.say('Nothing is running. q quits.'), 'Ctrl-C'),
    bind('C-l', 'draw afresh', ({ display }) => display.refresh(), 'Ctrl-L'),
    bind('C-z', 'suspend', (_app, _index, dialogs) => dialogs.suspend(), 'Ctrl-Z'),
    bind('q', 'quit', (app) => app.quit(0)),
  ],
};

function selectPane(app: App, name: PaneName): void {
  const { workspace } = app;
  if (name === 'audit' || name === 'profile') {
    workspace.absent = workspace.absent.filter((each) => each !== name);
    app.perform({ title: name, task: () => workspace.panes[name].update(app.session.timeline) });
  }
  if (workspace.absent.includes(name)) {
    app.say(`This machine has no ${name}.`);
    return;
  }
  if (workspace.focus === name && (name === 'registers' || name === 'system')) workspace.focused.key('right');
  workspace.select(name);
}

function leave(app: App): void {
  app.workspace.zoomed = false;
  app.workspace.select(app.workspace.home);
  app.workspace.focused.key('home');
  app.say();
}
