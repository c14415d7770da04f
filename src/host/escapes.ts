/** A guest's console output, made fit for where it is going. */

const ESC = '\x1b';
/** A control sequence, a string such as a window title, or any other escape; the last may be cut short. */
const SEQUENCE = new RegExp(
  `${ESC}(?:\\[[0-?]*[ -/]*(?:[@-~]|$)|[\\]PX^_][^\\x07${ESC}\\n]*(?:\\x07|${ESC}\\\\|${ESC}?$)?|[ -/]*(?:[0-~]|$))?|\\p{Cc}`,
  'gu',
);
const UNFINISHED = new RegExp(`${ESC}(?:\\[[0-?]*[ -/]*|[\\]PX^_][^\\x07${ESC}\\n]*${ESC}?|[ -/]*)$`);
/** Colour, cursor movement and erasing: all that draws, and nothing that makes a terminal answer or act. */
const DRAWS = new RegExp(
  `^(?:${ESC}[DEM78]|${ESC}\\[(?:[\\d;]*[@A-HJ-MPSTXdfmr]|\\?(?:25|1049)[hl])|[\\x07\\b\\t\\n\\r])$`,
);
const MAX_UNFINISHED_CHARACTERS = 256;

/** With `drawing`, escapes that draw get through. Without, the result is plain text with LF for line ends. */
export class EscapeFilter {
  private readonly decoder = new TextDecoder('utf-8', { ignoreBOM: true });
  private unfinished = '';

  constructor(private readonly drawing: boolean) {}

  filter(bytes: Uint8Array): string {
    const text = this.unfinished + this.decoder.decode(bytes, { stream: true });
    this.unfinished = UNFINISHED.exec(text.slice(-MAX_UNFINISHED_CHARACTERS))?.[0] ?? '';
    return text
      .slice(0, text.length - this.unfinished.length)
      .replace(SEQUENCE, (found) => ((this.drawing ? DRAWS.test(found) : '\n\t'.includes(found)) ? found : ''));
  }
}
