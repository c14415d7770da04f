import { grouped } from '../../text.ts';
import { type Scene, sourceSpan } from '../scene.ts';
import { type Line, STYLES } from '../style.ts';
import { heading, ListPane, type Row } from './pane.ts';

const MAX_FRAMES = 1000;

export class StackPane extends ListPane {
  readonly name = 'Stack';
  readonly hints = [['Enter', 'back to this call']] as const;

  protected override follow(): number {
    return 0;
  }

  protected rowsOf({ view, symbols }: Scene): Row[] {
    const rows = view.callStack(MAX_FRAMES).map((code, frame): Row => {
      const line = (): Line => [
        [`#${frame} `, STYLES.faint],
        [symbols.describe(code), frame ? undefined : STYLES.current],
        sourceSpan(symbols, code),
      ];
      return { key: frame, target: { code, frame }, line };
    });
    const omitted = view.callDepth + 1 - rows.length;
    return omitted > 0 ? [...rows, heading(`and ${grouped(omitted)} more`)] : rows;
  }
}
