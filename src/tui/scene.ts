import { basename } from 'node:path';
import { type Address, type Piece, readPadded } from '../debugger/expressions/memory.ts';
import type { Breakpoints } from '../debugger/motion/breakpoints.ts';
import type { Branch } from '../debugger/motion/timelines.ts';
import { FIRST_STACKED } from '../engine/architecture.ts';
import { partsOf, REGISTERS, type Register, SYSTEM_REGISTERS, stackedPosition } from '../engine/registers.ts';
import { withNat } from '../engine/tracking.ts';
import type { MachineView } from '../engine/view.ts';
import type { SourceLine } from '../loader/dwarf/debug-info.ts';
import type { SourceFrame } from '../loader/source-frames.ts';
import type { SymbolTable } from '../loader/symbol-table.ts';
import { hex } from '../numbers.ts';
import type { Timeline } from '../recorder/timeline.ts';
import { type Span, STYLES } from './style.ts';

export interface NumberedFrame {
  readonly index: number;
  readonly frame: SourceFrame;
}

/** All that the panes show. */
export interface Scene {
  readonly timeline: Timeline;
  readonly branch: Branch;
  readonly view: MachineView;
  readonly symbols: SymbolTable;
  readonly selected: NumberedFrame;
  /** The frame whose source and variables show: the selected one, or else its nearest caller that has source lines. */
  readonly shown: NumberedFrame;
  /** Whether a live program is running on, so that this moment is only passing. */
  readonly running: boolean;
  /** The machine as it was before the last move. */
  readonly before: PreviousState | undefined;
  readonly breakpoints: Breakpoints;
  readonly marks: ReadonlyMap<string, number>;
}

const MAX_FRAMES_WITHOUT_SOURCE = 32;

const SYSTEM_FIELDS = REGISTERS.filter(({ group }) => group === 'system').flatMap(partsOf);

const PRIVILEGED = SYSTEM_REGISTERS.filter(({ group }) => group !== 'hidden');

const isStacked = ({ group, number = 0 }: Register): boolean => group === 'general' && number >= FIRST_STACKED;

/** The registers that exist now: of the stacked ones, those in the frame. */
export function registersOf(view: MachineView): Register[] {
  const end = FIRST_STACKED + Number(view.register('cfm.sof'));
  const framed = REGISTERS.filter((register) => !isStacked(register) || (register.number as number) < end);
  return view.machine.system ? [...framed, ...PRIVILEGED] : framed;
}

/** A general register has its NaT bit as bit 64. */
export function valueIn({ machine: { cpu } }: MachineView, register: Register): bigint {
  const { group, number = 0 } = register;
  return group === 'general' ? withNat(cpu.gr(number), cpu.nat(number)) : register.read(cpu.concrete);
}

/** A stacked register is the same one after a call or a rotation has renamed it. */
const identityOf = (view: MachineView, register: Register): string | bigint =>
  isStacked(register) ? (stackedPosition(view.machine.cpu, register.number as number) as bigint) : register.name;

/** The symbol that an address lies in, or else its image; empty if it has neither. */
export function placeOf(symbols: SymbolTable, address: bigint): string {
  const place = symbols.describe(address);
  return place === hex(address) ? '' : place;
}

export const lineSpan = (source: SourceLine | undefined): Span => [
  source ? ` ${basename(source.file)}:${source.line}` : '',
  STYLES.source,
];

export const sourceSpan = (symbols: SymbolTable, address: bigint): Span => lineSpan(symbols.lineAt(address));

export function framesOf({ inspector }: Branch): Pick<Scene, 'selected' | 'shown'> {
  const index = inspector.selected;
  const frames = inspector.frames(index + MAX_FRAMES_WITHOUT_SOURCE).map((frame, n) => ({ index: n, frame }));
  return { selected: frames[index], shown: frames.slice(index).find(({ frame }) => frame.line) ?? frames[index] };
}

/** The registers and a stretch of memory, kept to show what a move changes. */
export class PreviousState {
  readonly moment: number;
  private readonly registers: Map<string | bigint, bigint>;
  private readonly bytes: Uint8Array;

  constructor(
    view: MachineView,
    private readonly stretch: Address & Piece,
  ) {
    this.moment = view.moment;
    this.registers = new Map(
      [...registersOf(view), ...SYSTEM_FIELDS].map((each) => [identityOf(view, each), valueIn(view, each)]),
    );
    this.bytes = readPadded(view, stretch, stretch.length);
  }

  /** What a register held, if it now holds something else. Those that every instruction changes are left out. */
  oldValue(now: MachineView, register: Register): bigint | undefined {
    const old = this.registers.get(identityOf(now, register));
    return register.cells.length === 0 || old === valueIn(now, register) ? undefined : old;
  }

  differsFrom(now: MachineView): boolean {
    const { stretch } = this;
    return (
      now.moment !== this.moment ||
      registersOf(now).some((register) => this.oldValue(now, register) !== undefined) ||
      Buffer.compare(this.bytes, readPadded(now, stretch, stretch.length)) !== 0
    );
  }

  byteAt(address: bigint): number | undefined {
    return this.bytes[Number(address - this.stretch.address)];
  }
}
