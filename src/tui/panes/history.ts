import { changesAt, type Location } from '../../debugger/expressions/locations.ts';
import type { SymbolTable } from '../../loader/symbol-table.ts';
import type { Task } from '../../recorder/execution/task.ts';
import type { Change } from '../../recorder/replay/changes.ts';
import type { Probe } from '../../recorder/replay/probe.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import { grouped } from '../../text.ts';
import { type Scene, sourceSpan } from '../scene.ts';
import { type Line, lengthOf, restyled, STYLES } from '../style.ts';
import { abbreviated, valueText } from '../values.ts';
import { heading, ListPane, type Row } from './pane.ts';

/** A busy register has millions of changes, so they are found this many at a time in each direction. */
const CHANGES_PER_SEARCH = 100;

/** A change, with who made it. That is worked out once: each moment may have other images and symbols. */
type Listed = Change & { readonly writer: Line };

/** How far out to look for the caller of a routine that has no source lines. */
const MAX_CALLERS = 16;

interface Listing {
  readonly timeline: Timeline;
  readonly location: Location;
  readonly probe: Probe<Listed>;
  readonly changes: Listed[];
  /** The moments between which every change is listed. */
  from: number;
  to: number;
}

/** The changes of one register or piece of memory. */
export class HistoryPane extends ListPane {
  readonly name = 'History';
  readonly hints = [['Enter', 'go there']] as const;
  protected override readonly saysMore = true;
  private listing: Listing | undefined;

  /** Lists the changes on both sides of this moment. */
  *list(timeline: Timeline, location: Location): Task<void> {
    const { moment } = timeline;
    const changes = changesAt(timeline, location);
    const probe: Probe<Listed> = {
      ...changes,
      test(view, step) {
        const change = changes.test(view, step);
        return (
          change && { ...change, writer: writerOf(change, view.callStack(MAX_CALLERS), timeline.symbols(change.at)) }
        );
      },
    };
    this.listing = { timeline, location, probe, changes: [], from: moment, to: moment };
    this.detail =
      location.source?.name ??
      ('register' in location
        ? location.register.name
        : `${timeline.symbols().describe(location.virtual ?? location.address)},${location.length}`);
    try {
      yield* this.extend(this.listing, true);
      yield* this.extend(this.listing, false);
    } finally {
      this.refollow();
    }
  }

  /** The latest change that has happened. */
  protected override follow({ view }: Scene): number | undefined {
    const changes = this.listing?.changes ?? [];
    return (changes.findLast(({ at }) => at <= view.moment) ?? changes[0])?.at;
  }

  protected rowsOf(scene: Scene): Row[] {
    const { listing } = this;
    if (listing?.timeline !== scene.timeline)
      return [heading('Enter on a variable, a register or a byte lists its changes here.')];
    const { changes, from, to, timeline } = listing;
    const more = (key: string, backward: boolean): Row => ({
      key,
      target: { action: () => this.extend(listing, backward) },
      line: () => [[` … Enter looks for ${key} changes`, STYLES.faint]],
    });
    const register = 'register' in listing.location ? listing.location.register : undefined;
    const texts = changes.map(({ source, old, new: now }) =>
      source ? [source.old, source.new].map(abbreviated) : [old, now].map((value) => valueText(register, value)),
    );
    const width = Math.max(...texts.flat().map((text) => text.length));
    const rows = changes.map((change, n) =>
      changeRow(
        scene,
        change,
        texts[n].map((text) => text.padStart(width)),
      ),
    );
    return [
      ...(from > 0 ? [more('earlier', true)] : []),
      ...(rows.length === 0 && from === 0 && to >= timeline.end ? [heading('It has never changed.')] : rows),
      ...(to < timeline.end ? [more('later', false)] : []),
    ];
  }

  private *extend(listing: Listing, backward: boolean): Task<void> {
    const { timeline, probe, changes } = listing;
    const limit = changes.length + CHANGES_PER_SEARCH;
    const found = ({ value }: { value: Listed }): boolean => {
      if (changes.length === limit - CHANGES_PER_SEARCH) this.selected = value.at;
      if (backward) listing.from = value.at;
      else listing.to = value.at + 1;
      return (backward ? changes.unshift(value) : changes.push(value)) >= limit;
    };
    const { end } = timeline;
    if (backward && !(yield* timeline.findLast(probe, 0, listing.from, found))) listing.from = 0;
    if (!backward && !(yield* timeline.findNext(probe, listing.to, end, found))) listing.to = end;
  }
}

/** A write in a library, or by a call, is shown with the line of the program that led to it. */
function writerOf({ by, ip }: Change, [, ...callers]: readonly bigint[], symbols: SymbolTable): Line {
  const caller = symbols.lineAt(ip) ? undefined : callers.find((address) => symbols.lineAt(address));
  const name = (address: bigint): string => symbols.at(address)?.symbol.name ?? symbols.describe(address);
  return [
    [by === 'instruction' ? '' : `  ${by}`, STYLES.accent],
    [`  ${caller === undefined ? symbols.describe(ip) : `${name(ip)} ← ${name(caller)}`}`, STYLES.symbol],
    sourceSpan(symbols, caller ?? ip),
  ];
}

function changeRow({ view, timeline }: Scene, { at, writer }: Listed, [old, now]: string[]): Row {
  const when = grouped(at).padStart(grouped(timeline.end).length);
  const line = (width: number): Line => {
    const from = (value: string): Line => [[when, STYLES.faint], [` ${value} → `], [now, STYLES.strong], ...writer];
    // In a narrow pane the old value gives way: it is the new one of the row above.
    const text = lengthOf(from(` ${old}`)) < width ? from(` ${old}`) : from('');
    return [
      [at === view.moment ? '►' : ' ', STYLES.current],
      ...(at > view.moment ? restyled(text, STYLES.faint) : text),
    ];
  };
  return { key: at, target: { moment: at }, line };
}
