/** Command files: decoding, comments, sequences and labels. */
import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { ReskiError } from '../../errors.ts';
import { explain } from '../../host/explain.ts';

const MAX_FILE_BYTES = 1 << 26;
const LINE_END = /\r{0,2}\n|\r/;
const LABEL = /^([A-Za-z$_][\w$]*):$/;
const BINARY = /[^\P{Cc}\s]/u;
/** DOS ends a text file with Ctrl-Z. */
const END_OF_FILE = '\x1a';

/** Commands are ASCII, so without a byte-order mark the zero bytes of the first characters give the encoding away. */
function decode(bytes: Buffer): string {
  const head = bytes.toString('hex', 0, 4);
  if (/^(fffe0000|..000000|0000)/.test(head) && bytes.length % 4 === 0) {
    const read = (at: number): number => (head.startsWith('0000') ? bytes.readUInt32BE(at) : bytes.readUInt32LE(at));
    return Array.from({ length: bytes.length / 4 }, (_, n) => String.fromCodePoint(read(4 * n) % 0x110000)).join('');
  }
  if (/^(fffe|..00)/.test(head)) return bytes.toString('utf16le');
  if (/^(feff|00)/.test(head) && bytes.length % 2 === 0) return bytes.swap16().toString('utf16le');
  // In a legacy code page, only comments are likely to be more than ASCII.
  return isUtf8(bytes) ? bytes.toString() : bytes.toString('latin1').replace(/[\x80-\x9f]/g, '\ufffd');
}

export function readCommandFile(path: string): string {
  const bytes = explain(`cannot read ${path}`, () => {
    const status = statSync(path);
    const endless = status.isCharacterDevice() && !/^\/dev\/(null|stdin|tty)$/.test(path);
    if (endless || status.size > MAX_FILE_BYTES) throw new ReskiError(`${path} is too large for a command file`);
    return readFileSync(path);
  });
  const text = decode(bytes).replaceAll(END_OF_FILE, '');
  const line = text.split(LINE_END).findIndex((each) => BINARY.test(each.split('#')[0]));
  if (line >= 0) throw new ReskiError(`${path}:${line + 1}: a control character; this is not a text file of commands`);
  return text;
}

/** The words of each command on a line. Double quotes keep a file name with spaces in one word. */
const commandsOf = (line: string): string[][] =>
  line
    .split(';')
    .map((command): string[] => command.match(/"[^"]*"(?=\s|$)|\S+/g) ?? [])
    .filter((words) => words.length > 0);

export class Script {
  readonly lines: string[][][] = [];
  /** The index of each label's line. If a label comes twice, the first counts. */
  readonly labels = new Map<string, number>();
  /** The index of the line to execute next. */
  next = 0;

  constructor(
    text: string,
    readonly path?: string,
  ) {
    // A byte-order mark can be anywhere in files joined together.
    for (const line of text.replace(/[\ufeff\u200b]/g, '').split(LINE_END)) {
      const code = line.split('#')[0].trim();
      const label = LABEL.exec(code)?.[1];
      if (label && !this.labels.has(label)) this.labels.set(label, this.lines.length);
      this.lines.push(label ? [] : commandsOf(code));
    }
  }
}
