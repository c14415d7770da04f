import { Keyboard } from '../host/keyboard.ts';
import type { Timeline } from '../recorder/timeline.ts';
import { CONSOLE_SIZE, type Echo } from './guest-screen.ts';
import type { Key } from './input.ts';
import { LineEditor } from './line-editor.ts';

/** The keyboard of a live guest. Unless the guest has asked for raw keys, it edits and echoes lines as a terminal does. */
export class GuestKeyboard extends Keyboard {
  private readonly echoes = new WeakMap<Timeline, Echo[]>();
  private readonly editor = new LineEditor();

  constructor() {
    super({ info: () => ({ input: true, output: true, ...CONSOLE_SIZE }) });
  }

  /** The line being typed. */
  get pending(): string {
    return this.editor.text;
  }

  echoesOn(timeline: Timeline): readonly Echo[] {
    return this.echoes.get(timeline) ?? [];
  }

  press(key: Key, timeline: Timeline): void {
    // On a timeline forked from a trace, the firmware asked for raw keys before this keyboard was there.
    if (this.raw || timeline.info.kind === 'efi') this.type(Buffer.from(key.sequence));
    else if (key.name === 'C-d' && !this.pending) this.end();
    else if (key.name !== 'enter') this.editor.edit(key);
    else {
      const text = this.editor.accept();
      this.echoes.set(timeline, [...this.echoesOn(timeline), { moment: timeline.moment, text: `${text}\r\n` }]);
      this.type(Buffer.from(`${text}\n`));
    }
  }
}
