/** The framing of GDB's remote protocol. Packets are latin1 strings, so that they can hold any byte. */
import type { Socket } from 'node:net';

export const MAX_PACKET_BYTES = 0x8000;
const FRAME_LENGTH = '$#00'.length;
const CTRL_C = '\x03';
const ESCAPED = 0x20;

const checksum = (data: string): string =>
  Buffer.of(Buffer.from(data, 'latin1').reduce((sum, byte) => sum + byte, 0)).toString('hex');
const toggleEscape = (character: string): string => String.fromCharCode(character.charCodeAt(0) ^ ESCAPED);

export class Connection {
  /** Whether packets are acknowledged, as they are until QStartNoAckMode. */
  acknowledges = true;
  /** Whether a Ctrl-C has yet to be answered. One that comes between two packets stops the next movement. */
  interrupted = false;
  closed = false;
  private input = '';
  private sent = '';
  private readonly packets: string[] = [];
  private wake: (() => void) | undefined;

  constructor(private readonly socket: Socket) {
    socket.setNoDelay().setEncoding('latin1');
    socket.on('data', (text: string) => this.receive(text));
    socket.on('error', () => this.close()).on('close', () => this.close());
  }

  /** Gives nothing once the client has gone. */
  async next(): Promise<string | undefined> {
    while (this.packets.length === 0 && !this.closed) await this.activity();
    return this.packets.shift();
  }

  /** Waits until the client sends something or goes. */
  activity(): Promise<void> {
    return new Promise((resolve) => {
      this.wake = resolve;
    });
  }

  send(data: string): void {
    const escaped = data.replace(/[$#}*]/g, (character) => `}${toggleEscape(character)}`);
    this.sent = `$${escaped}#${checksum(escaped)}`;
    this.write(this.sent);
  }

  close(): void {
    this.closed = true;
    this.socket.destroySoon();
    this.wake?.();
  }

  private write(text: string): void {
    if (!this.closed) this.socket.write(text, 'latin1');
  }

  private receive(text: string): void {
    this.input += text;
    for (let used = 1; used > 0 && this.input && !this.closed; this.input = this.input.slice(used)) {
      used = this.input[0] === '$' ? this.takePacket() : this.takeControlByte(this.input[0]);
    }
    this.wake?.();
  }

  /** Any other byte between packets closes the connection: the client is not GDB, and may be a web page. */
  private takeControlByte(character: string): number {
    if (character === '-') this.write(this.sent);
    else if (character === CTRL_C) this.interrupted = true;
    else if (character !== '+') this.close();
    return 1;
  }

  private takePacket(): number {
    const [whole, data, sum] = /^\$([^#]*)#(..)/s.exec(this.input) ?? [];
    if ((whole ?? this.input).length > MAX_PACKET_BYTES + FRAME_LENGTH) this.close();
    if (!whole || this.closed) return 0;
    const valid = sum.toLowerCase() === checksum(data);
    if (this.acknowledges) this.write(valid ? '+' : '-');
    if (valid) this.packets.push(data.replace(/}(.)/gs, (_, character: string) => toggleEscape(character)));
    return whole.length;
  }
}
