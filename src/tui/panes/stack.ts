import { grouped } from '../../text.ts';
import { lineSpan, type Scene } from '../scene.ts';
import { type Line, STYLES } from '../style.ts';
import { heading, ListPane, type Row } from './pane.ts';

const MAX_FRAMES = 1000;

export class StackPane extends ListPane {
  readonly name = 'Stack';
  readonly hints = [['Enter', 'back to this call']] as const;
  protected override readonly followsFrame = true;
  protected override readonly saysMore = true;

  protected override follow({ selected }: Scene): number {
    return selected.index;
  }

  protected rowsOf({ view, symbols, branch, selected }: Scene): Row[] {
    const frames = branch.inspector.frames(MAX_FRAMES);
    const rows = frames.map(({ ip, level, line: source, inlined }, index): Row => {
      const line = (): Line => [
        [`#${index} `, STYLES.faint],
        [inlined ?? symbols.describe(ip), index === selected.index ? STYLES.current : undefined],
        lineSpan(source),
        [inlined ? ' inlined' : '', STYLES.faint],
      ];
      return { key: index, target: { code: ip, frame: level, scope: index }, line };
    });
    const omitted = view.callDepth - frames[frames.length - 1].level;
    return omitted > 0 ? [...rows, heading(`and ${grouped(omitted)} more`)] : rows;
  }
}
