import type { Size } from '../display.ts';
import type { GuestKeyboard } from '../guest-keyboard.ts';
import { GuestScreen } from '../guest-screen.ts';
import type { Scene } from '../scene.ts';
import type { Line } from '../style.ts';
import { ListPane, type Row } from './pane.ts';

const [LIGHT_GREY, BLACK] = [252, 16];

/** EFI programs choose their colours for a black screen, whatever the terminal's theme. */
const onBlack = (line: Line): Line =>
  line.map(([text, style]) => [text, { ...style, fg: style?.fg ?? LIGHT_GREY, bg: style?.bg ?? BLACK }]);

export class ConsolePane extends ListPane {
  readonly name = 'Console';
  readonly hints = [['Enter', 'go to when it was printed']] as const;
  private screen: GuestScreen | undefined;
  private updating = false;

  /** The emulator works in the background; `whenDone` gets that work, after which the pane should be drawn again. */
  constructor(
    private readonly keyboard: GuestKeyboard,
    private readonly whenDone: (work: Promise<void>) => void,
  ) {
    super();
  }

  override draw(scene: Scene, size: Size, focused: boolean): Line[] {
    if (!this.updating) this.update(scene);
    const lines = super.draw(scene, size, focused);
    return scene.timeline.info.kind === 'efi' ? lines.map(onBlack) : lines;
  }

  protected override follow(): number | undefined {
    return this.screen?.cursorLine;
  }

  /** The line with the cursor is left as the guest drew it. */
  protected override highlight(line: Line, row: Row): Line {
    return row.key === this.screen?.cursorLine ? line : super.highlight(line, row);
  }

  protected rowsOf({ timeline }: Scene): Row[] {
    const { screen } = this;
    const typed = timeline.atFrontier ? this.keyboard.pending : '';
    if (!screen) return [];
    return Array.from({ length: screen.length }, (_, index) => ({
      key: index,
      target: { moment: screen.momentOf(index) },
      line: () => screen.line(index, typed),
    }));
  }

  private update({ timeline }: Scene): void {
    const next = GuestScreen.at(timeline.trace, timeline.moment, this.keyboard.echoesOn(timeline), this.screen);
    if (next instanceof GuestScreen) return;
    this.updating = true;
    this.whenDone(
      next.then((screen) => {
        [this.screen, this.updating] = [screen, false];
        this.refollow();
      }),
    );
  }
}
