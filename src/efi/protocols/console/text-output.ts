import { method, protocol } from '../../abi/declare.ts';
import { out, string } from '../../abi/parameters.ts';
import { EFI, refuse, type Status } from '../../abi/status.ts';
import { bool, encode, pointer, Ref, struct, u32, u64, uintn, type ValueOf } from '../../abi/types.ts';
import type { Core } from '../../core/core.ts';
import { canShow, DEFAULT_ATTRIBUTE, Screen, type Size } from './screen.ts';

export const TEXT_OUTPUT = protocol('TextOut', {
  Reset: method({ ExtendedVerification: bool }),
  OutputString: method({ String: string }),
  TestString: method({ String: string }),
  QueryMode: method({ ModeNumber: uintn, Columns: out(uintn), Rows: out(uintn) }),
  SetMode: method({ ModeNumber: uintn }),
  SetAttribute: method({ Attribute: u64 }),
  ClearScreen: method({}),
  SetCursorPosition: method({ Column: uintn, Row: uintn }),
  EnableCursor: method({ Visible: bool }),
  Mode: pointer,
});

export const MODE = struct({
  MaxMode: u32,
  Mode: u32,
  Attribute: u32,
  CursorColumn: u32,
  CursorRow: u32,
  CursorVisible: bool,
});

const STANDARD_MODES: readonly Size[] = [
  { columns: 80, rows: 25 },
  { columns: 80, rows: 50 },
];
/** Programs that draw the whole screen fail on less than this. */
const MIN_SIZE: Size = { columns: 40, rows: 10 };
const MAX_ATTRIBUTE = 0x7fn;

/** On a terminal there is a third mode of the terminal's own size, and the screen starts in it. */
export function createTextOutput({ calls, guest, host, pool }: Core): { address: bigint; write(text: string): void } {
  const { output, columns, rows } = host.terminal.info();
  const native = output && columns >= MIN_SIZE.columns && rows >= MIN_SIZE.rows;
  const modes = native ? [...STANDARD_MODES, { columns, rows }] : STANDARD_MODES;
  const first = native ? modes.length - 1 : 0;
  const screen = new Screen(guest, modes[first]);
  const sizeOf = (mode: number): Size => modes[mode] ?? refuse(EFI.UNSUPPORTED);

  const state = (): ValueOf<typeof MODE> => ({
    MaxMode: modes.length,
    Mode: modes.indexOf(screen.size),
    Attribute: screen.attribute,
    CursorColumn: screen.column,
    CursorRow: screen.row,
    CursorVisible: screen.cursorVisible,
  });
  const mode = new Ref(guest, MODE, pool.store(encode(MODE, state())));
  function change(action: () => void): Status {
    action();
    mode.set(state());
    return EFI.SUCCESS;
  }
  function setMode(number: number): Status {
    screen.size = sizeOf(number);
    return change(() => screen.clear());
  }
  const write = (text: string): Status => change(() => screen.write(text));

  const address = calls.bind(TEXT_OUTPUT, {
    Reset() {
      screen.setAttribute(DEFAULT_ATTRIBUTE);
      return setMode(first);
    },
    OutputString({ String: text }) {
      write(text);
      return canShow(text) ? EFI.SUCCESS : EFI.WARN_UNKNOWN_GLYPH;
    },
    TestString: ({ String: text }) => (canShow(text) ? EFI.SUCCESS : EFI.UNSUPPORTED),
    QueryMode({ ModeNumber, Columns, Rows }) {
      Columns.set(sizeOf(ModeNumber).columns);
      Rows.set(sizeOf(ModeNumber).rows);
      return EFI.SUCCESS;
    },
    SetMode: ({ ModeNumber }) => setMode(ModeNumber),
    SetAttribute: ({ Attribute }) =>
      Attribute > MAX_ATTRIBUTE ? EFI.UNSUPPORTED : change(() => screen.setAttribute(Number(Attribute))),
    ClearScreen: () => change(() => screen.clear()),
    SetCursorPosition: ({ Column, Row }) =>
      Column < screen.size.columns && Row < screen.size.rows
        ? change(() => screen.moveTo(Column, Row))
        : EFI.UNSUPPORTED,
    EnableCursor: ({ Visible }) => change(() => screen.showCursor(Visible)),
    Mode: mode.address,
  });
  return { address, write };
}
