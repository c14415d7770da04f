import { TLB_HEADING, translationLine } from '../../debugger/display/system-dumps.ts';
import type { Side } from '../../engine/architecture.ts';
import { PAGE_SIZE } from '../../engine/architecture.ts';
import { EXECUTE, type Plain, READ, topicIn, WRITE } from '../../engine/guest.ts';
import { hex } from '../../numbers.ts';
import { grouped } from '../../text.ts';
import { placeOf, type Scene } from '../scene.ts';
import { type Line, STYLES } from '../style.ts';
import { heading, PagedPane, type Row, type Target } from './pane.ts';

const NAME_WIDTH = 5;

type Entry = readonly [key: string, target: Target, line: Line];

/** A note comes from the trace, so it may have any shape. */
function field(value: Plain, name: string): string {
  const found = (value as Record<string, Plain> | null)?.[name];
  return Array.isArray(found) ? found.join(' ') : String(found ?? '');
}

const addressIn = (text: string): bigint | undefined => (/^0x[\da-f]{1,16}$/.test(text) ? BigInt(text) : undefined);

const size = (bytes: number): string => `${grouped(Math.ceil(bytes / 1024)).padStart(9)} KiB  `;

const images = ({ timeline }: Scene): Entry[] =>
  timeline
    .images()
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
  const notes = trace.notes(topicIn(view.space, 'memory'), moment);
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

const tlb =
  (side: Side) =>
  ({ view }: Scene): Entry[] => {
    const { registers, cache } = view.translations(side);
    const named = [
      ...registers.map((held, n) => [`tr${n}`, held] as const),
      ...cache.map((held) => ['tc', held] as const),
    ];
    return named.flatMap(([name, held]): Entry[] =>
      held
        ? [
            [
              `${name} ${held.rid} ${held.address}`,
              { address: held.address },
              [[name.padEnd(NAME_WIDTH), STYLES.faint], [translationLine(held)]],
            ],
          ]
        : [],
    );
  };

const PAGES = { images, handles, 'memory map': memory, 'data TLB': tlb('data'), 'instruction TLB': tlb('instruction') };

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
    if (rows.length > 0 && this.page.endsWith('TLB')) return [heading(''.padEnd(NAME_WIDTH) + TLB_HEADING), ...rows];
    return rows.length > 0 ? rows : [heading(`No ${this.page} at this moment.`)];
  }
}
