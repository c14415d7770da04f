/** Where each key and mouse report goes: to a prompt, the help, a live guest, or the panes. */

import { parseRange } from '../debugger/expressions/locations.ts';
import { type Completion, completeLine } from '../debugger/language/completion.ts';
import * as actions from './actions.ts';
import type { App } from './app.ts';
import { progressLine } from './bars.ts';
import { BINDINGS, type Dialogs } from './bindings.ts';
import { helpLines } from './help.ts';
import type { Key, Mouse } from './input.ts';
import { LineEditor } from './line-editor.ts';
import type { Mode } from './painter.ts';
import { type Line, STYLES } from './style.ts';

/** The same key again within this many milliseconds is being held down. */
const KEY_REPEAT_MS = 100;
/** Ctrl-]. The key after it goes to a running guest, whatever it is. */
const QUOTE = '\x1d';
const WHEEL_ROWS = 3;
const MAIN_HINTS = [
  ['s/S', 'step/back'],
  ['n/N', 'next'],
  ['f/F', 'finish'],
  ['c/C', 'continue'],
] as const;
const SOURCE_HINTS = [
  ['l/L', 'line'],
  ['t/T', 'into'],
  ['f/F', 'finish'],
  ['c/C', 'continue'],
] as const;
const MORE_HINTS = [
  ['w/W', 'write'],
  ['e/E', 'call'],
  ['[ ]', 'scrub'],
  ['u', 'undo'],
  ['0-9', 'pane'],
  ['z', 'zoom'],
] as const;

interface Prompt {
  readonly label: string;
  readonly editor: LineEditor;
  /** What Tab last offered. */
  choices?: readonly string[];
  accept(text: string): void;
}

export class Controls implements Dialogs {
  private prompt: Prompt | undefined;
  private helping = false;
  private scrubbing = false;
  /** Whether the guest has waited for the terminal during this run. */
  private waited = false;
  private quoting = false;
  private held = { name: '', at: 0 };
  private readonly editors = { command: new LineEditor(), find: new LineEditor() };

  constructor(
    private readonly app: App,
    readonly suspend: () => void,
  ) {
    app.painter.mode = () => this.mode();
  }

  handle(event: Key | Mouse): void {
    try {
      if ('action' in event) this.point(event);
      else this.press(event);
    } catch (error) {
      this.app.report(error);
    }
    this.app.painter.respond();
  }

  command(start?: string): void {
    this.ask({ label: ':', editor: this.editors.command, accept: (text) => this.app.execute(text) }, start);
  }

  find(): void {
    const { session, workspace } = this.app;
    const { calls, program, variables } = workspace.panes;
    const editor = this.editors.find;
    if (workspace.focus === 'calls') {
      const accept = (pattern: string): void => calls.filterBy({ pattern: pattern.trim() });
      this.ask({ label: 'Calls named: ', editor, accept });
    } else if (workspace.focus === 'variables') {
      this.ask({ label: 'Expression: ', editor, accept: (text) => text.trim() && variables.add(text.trim()) });
    } else if (workspace.focus === 'source') {
      this.ask({
        label: 'Function or line: ',
        editor,
        accept: (text) => text && actions.showSource(this.app, text.trim()),
      });
    } else if (workspace.focus === 'program') {
      this.ask({ label: 'Code at: ', editor, accept: (text) => text && program.show(session.evaluate(text.trim())) });
    } else {
      const accept = (text: string): void => {
        const range = parseRange(session.timelines.current, text.trim());
        actions.showData(this.app, range, range.length);
      };
      this.ask({ label: 'Data at: ', editor, accept: (text) => text && accept(text) });
    }
  }

  help(): void {
    this.helping = true;
  }

  private ask(prompt: Prompt, start?: string): void {
    prompt.editor.start(start);
    this.prompt = prompt;
  }

  private press(key: Key): void {
    const { app, prompt } = this;
    const quoted = this.quoting;
    this.quoting = false;
    const now = performance.now();
    const repeated = key.name === this.held.name && now - this.held.at < KEY_REPEAT_MS;
    // A step key that is still held when the guest begins to wait must not be typed to it.
    this.held = !app.guestRuns || repeated ? { name: key.name, at: now } : { name: '', at: 0 };
    if (prompt) this.edit(prompt, key);
    else if (quoted && app.guestRuns) app.keyboard.press(key, app.session.timeline);
    else if (key.sequence === QUOTE && app.guestRuns) this.quoting = true;
    else if (key.name === 'C-c' && app.runner.busy) void app.runner.stop();
    else if (this.helping) this.helping = false;
    else if (!app.guestRuns) this.dispatch(key.name);
    else if (!repeated) app.keyboard.press(key, app.session.timeline);
  }

  private dispatch(name: string): void {
    const { app } = this;
    const binding = Object.values(BINDINGS)
      .flat()
      .find(({ keys }) => keys.includes(name));
    if (binding) binding.run(app, binding.keys.indexOf(name), this);
    else {
      app.painter.catchUp();
      app.workspace.focused.key(name);
      actions.selectionMoved(app);
    }
  }

  private edit(prompt: Prompt, key: Key): void {
    const { editor } = prompt;
    prompt.choices = undefined;
    const cancels = ['escape', 'C-c'].includes(key.name) || (key.name === 'backspace' && !editor.text);
    if (cancels || key.name === 'enter') this.prompt = undefined;
    if (key.name === 'enter') prompt.accept(editor.accept());
    else if (key.name === 'tab') prompt.choices = editor.complete((line) => this.candidates(prompt, line));
    else editor.edit(key);
  }

  private candidates({ editor }: Prompt, line: string): Completion {
    const like = editor === this.editors.command ? '' : this.app.workspace.focus === 'calls' ? 'calls ' : 'last ';
    const { start, candidates } = completeLine(this.app.session, like + line);
    return { start: start - like.length, candidates };
  }

  private point({ action, x, y }: Mouse): void {
    const { app } = this;
    const { timeBar, workspace } = app;
    const { timeLines } = app.painter;
    const onTimeline = y >= timeLines.first && y < timeLines.end;
    const wheel = { wheelup: -1, wheeldown: 1 }[action as string];
    if (action === 'press') [this.scrubbing, this.helping] = [onTimeline, false];
    if (wheel ? onTimeline : this.scrubbing) {
      const goal = timeBar.momentAtX(x);
      if (app.guestRuns) void app.runner.stop();
      if (wheel) actions.scrubBy(app, wheel);
      else actions.scrubTo(app, goal);
      return;
    }
    app.painter.catchUp();
    const place = workspace.locate(x, y);
    if (!place || action === 'drag') return;
    const pane = workspace.panes[place.name];
    const hadFocus = workspace.focus === place.name;
    workspace.select(place.name);
    if (wheel) for (let n = 0; n < WHEEL_ROWS; n++) pane.key(wheel < 0 ? 'up' : 'down');
    else if (place.y >= 0 && pane.click(place.x, place.y) && hadFocus && place.name !== workspace.home)
      actions.open(app);
    if (place.y >= 0) actions.selectionMoved(app);
  }

  private mode(): Mode {
    const { app, prompt } = this;
    const typing = app.guestRuns;
    this.waited = typing && (this.waited || !!app.slow?.progress?.blocked);
    if (prompt) return promptMode(prompt);
    if (this.helping) return { overlay: helpLines, hints: [['Any key', 'closes this']] };
    if (typing) return { ...typingMode(app), needs: this.waited ? 'console' : undefined };
    if (app.slow) return { hints: [['Ctrl-C', 'stop']] };
    const own = app.workspace.focused.hints;
    const { focus, home } = app.workspace;
    const main = home === 'source' ? SOURCE_HINTS : MAIN_HINTS;
    const hints = focus === home ? [...main, ...own] : [...own, ...main];
    return {
      hints: [...hints, ...MORE_HINTS],
      lastHints: [
        [':', 'command'],
        ['?', 'keys'],
        ['q', 'quit'],
      ],
    };
  }
}

function promptMode({ label, editor, choices = [] }: Prompt): Mode {
  const editingKeys = [
    ['Tab', 'complete'],
    ['↑↓', 'history'],
    ['Enter', label === ':' ? 'run; alone, repeat' : 'accept'],
    ['Esc', 'cancel'],
  ] as const;
  return {
    line: (width) => [[label, STYLES.key], ...editor.draw(width - label.length)],
    hints: choices.length > 0 ? choices.slice(0, 100).map((choice) => ['', choice]) : editingKeys,
    lastHints: choices.length > 0 ? [[`${choices.length}`, 'choices']] : [],
  };
}

function typingMode({ runner: { running } }: App): Mode {
  const doing: Line = running && !running.progress?.blocked ? progressLine(running) : [['The program is waiting.']];
  return {
    line: () => [[' LIVE ', STYLES.badge], [' '], ...doing],
    hints: [
      ['', 'What you type goes to the program.'],
      ['Ctrl-C', 'stops it, to debug'],
      ['Ctrl-] Ctrl-C', 'sends it'],
    ],
  };
}
