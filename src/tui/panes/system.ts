import { EXECUTE, type Plain, READ, WRITE } from '../../engine/guest.ts';
import { PAGE_SIZE } from '../../engine/layout.ts';
import { hex } from '../../numbers.ts';
import { grouped } from '../../text.ts';
import { placeOf, type Scene } from '../scene.ts';
import { type Line, STYLES } from '../style.ts';
import { heading, PagedPane, type Row, type Target } from './pane.ts';

type Entry = readonly [key: string, target: Target, line: Line];

/** A note comes from the trace, so it may have any shape. */
function field(value: Plain, name: string): string {
  const found = (value as Record<string, Plain> | null)?.[name];
  return Array.isArray(found) ? found.join(' ') : String(found ?? '');
}

const addressIn = (text: string): bigint | undefined => (/^0x[\da-f]{1,16}$/.test(text) ? BigInt(text) : undefined);

const size = (bytes: number): string => `${grouped(Math.ceil(bytes / 1024)).padStart(9)} KiB  `;

const images = ({ timeline: { trace, moment } }: Scene): Entry[] =>
  trace
    .images(moment)
    .map(({ id, name, base, size: bytes, loaded }) => [
      `image ${id}`,
      { moment: loaded, address: base },
      [[hex(base), STYLES.faint], [size(Number(bytes))], [name, STYLES.symbol]],
    ]);

const handles = ({ timeline: { trace, moment } }: Scene): Entry[] =>
  trace.notes('handle', moment).map(({ key, value, moment: since }) => {
    const [protocols, path] = [field(value, 'protocols'), field(value, 'path')];
    const target = { moment: since, description: `${key} ${protocols} ${path}` };
    return [`handle ${key}`, target, [[`${key} `, STYLES.faint], [protocols], [` ${path}`, STYLES.symbol]]];
  });

/** The firmware's own map where there is one, and otherwise the mapped pages. */
function memory({ timeline: { trace, moment }, view, symbols }: Scene): Entry[] {
  const notes = trace.notes('memory', moment);
  const entry = (start: string, pages: number, type: string, since?: number): Entry => {
    const address = addressIn(start);
    const place = address === undefined ? '' : placeOf(symbols, address).replace(/\+0x0$/, '');
    const line: Line = [
      [start.padStart(18), STYLES.faint],
      [size(pages * PAGE_SIZE) + type],
      [` ${place}`, STYLES.symbol],
    ];
    return [`memory ${start}`, { moment: since, address }, line];
  };
  if (notes.length > 0) {
    return notes.map(({ key, value, moment }) =>
      entry(key, Number(field(value, 'pages')), field(value, 'type'), moment),
    );
  }
  return view.mappings.map(({ first, end, permissions }) => {
    const rights = [READ, WRITE, EXECUTE].map((right, n) => (permissions & right ? 'rwx'[n] : '-')).join('');
    return entry(hex(BigInt(first) * BigInt(PAGE_SIZE)), end - first, rights);
  });
}

const PAGES = { images, handles, 'memory map': memory };

/** What the firmware or the kernel had set up at this moment. */
export class SystemPane extends PagedPane<keyof typeof PAGES> {
  readonly name = 'System';
  readonly hints = [
    ['←→', 'page'],
    ['Enter', 'go to its last change'],
  ] as const;
  protected readonly pages = Object.keys(PAGES) as (keyof typeof PAGES)[];

  protected rowsOf(scene: Scene): Row[] {
    const rows = PAGES[this.page](scene).map(([key, target, line]) => ({ key, target, line: () => line }));
    return rows.length > 0 ? rows : [heading(`No ${this.page} at this moment.`)];
  }
}
