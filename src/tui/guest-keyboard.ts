import { Keyboard } from '../host/keyboard.ts';
import { CONSOLE_SIZE, type Echo } from './guest-screen.ts';
import type { Key } from './input.ts';
import { LineEditor } from './line-editor.ts';

/** The keyboard of a live guest. Unless the guest has asked for raw keys, it edits and echoes lines as a terminal does. */
export class GuestKeyboard extends Keyboard {
  readonly echoes: Echo[] = [];
  private readonly editor = new LineEditor();

  constructor() {
    super({ info: () => ({ input: true, output: true, ...CONSOLE_SIZE }) });
  }

  /** The line being typed. */
  get pending(): string {
    return this.editor.text;
  }

  press(key: Key, moment: number): void {
    if (this.raw) this.type(Buffer.from(key.sequence));
    else if (key.name === 'C-d' && !this.pending) this.end();
    else if (key.name !== 'enter') this.editor.edit(key);
    else {
      const text = this.editor.accept();
      this.echoes.push({ moment, text: `${text}\r\n` });
      this.type(Buffer.from(`${text}\n`));
    }
  }
}
