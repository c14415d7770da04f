import { fullHex } from '../../debugger/display/format.ts';
import { BYTE_CODE_NAMES } from '../../debugger/expressions/names.ts';
import { BUNDLE_SIZE, CFM_FIELDS, FIRST_STACKED, fieldOf } from '../../engine/architecture.ts';
import { partsOf, type Register, type RegisterGroup } from '../../engine/registers.ts';
import type { MachineView } from '../../engine/view.ts';
import { u64 } from '../../numbers.ts';
import type { Size } from '../display.ts';
import { operandsAt } from '../operands.ts';
import { placeOf, registersOf, type Scene, valueIn } from '../scene.ts';
import { type Line, lengthOf, type Span, STYLES } from '../style.ts';
import { valueText } from '../values.ts';
import { heading, PagedPane, type Row } from './pane.ts';

const PAGES = {
  general: ['general'],
  floating: ['floating'],
  user: ['branch', 'application', 'predicate'],
  system: ['system', 'control', 'region', 'key', 'debug', 'performance'],
} as const satisfies Record<string, readonly RegisterGroup[]>;
type Page = keyof typeof PAGES;

const PRIVILEGED_GROUPS: readonly RegisterGroup[] = PAGES.system.slice(1);
const ROLES: Record<string, string> = { r1: 'gp', r8: 'ret', r12: 'sp', r13: 'tp', b0: 'rp' };
const ROTATING_UNIT = 8;
/** How many bundles back to look for the `alloc` that made this frame. */
const PROLOGUE_SEARCH_BUNDLES = 1024;
const MIN_VALUE_COLUMNS = 8;

/**
 * The processor does not tell inputs from locals. The inputs are at most the caller's outputs, whose number is in the
 * `ar.pfs` that `alloc` saved, and they come before the register that it is saved in.
 */
function inputCount(view: MachineView): number {
  const locals = Number(view.register('cfm.sol'));
  for (let n = 0; locals > 0 && n < PROLOGUE_SEARCH_BUNDLES; n++) {
    const bundle = view.bundleAt(u64(view.ip - BigInt(n * BUNDLE_SIZE)));
    const alloc = bundle?.instructions.find(({ form, sol }) => form.name === 'alloc' && sol === locals);
    if (!alloc) continue;
    const saved = alloc.r1 >= FIRST_STACKED && alloc.r1 < FIRST_STACKED + locals;
    const pfs = view.register(saved ? `r${alloc.r1}` : 'ar.pfs');
    const outputs = Number(fieldOf(pfs, CFM_FIELDS.sof) - fieldOf(pfs, CFM_FIELDS.sol));
    return Math.max(0, Math.min(outputs, saved ? alloc.r1 - FIRST_STACKED : locals));
  }
  return 0;
}

function frameRoles(view: MachineView): (index: number) => string {
  const [inputs, locals] = [inputCount(view), Number(view.register('cfm.sol'))];
  return (n) => (n < inputs ? `in${n}` : n < locals ? `loc${n - inputs}` : `out${n - locals}`);
}

function note({ view, symbols }: Scene, register: Register, value: bigint): Span {
  if (register.group === 'floating') {
    return [`${(value >> 64n).toString(16)} ${fullHex(u64(value))}`, STYLES.faint];
  }
  const fields = PRIVILEGED_GROUPS.includes(register.group) ? partsOf(register) : [];
  const set = fields.flatMap((field) => {
    const [name, held] = [field.name.slice(register.name.length + 1), valueIn(view, field)];
    return held === 0n ? [] : field.bits === 1 ? name : `${name}=${held.toString(16)}`;
  });
  if (fields.length > 0) return [set.join(' '), STYLES.faint];
  return [register.bits === 64 ? placeOf(symbols, value) : '', STYLES.symbol];
}

function registerRow(scene: Scene, register: Register, valueWidth: number, role = ROLES[register.name] ?? ''): Row {
  const { view, before } = scene;
  const { name, group } = register;
  const value = valueIn(view, register);
  const line = (width: number): Line => {
    const old = before?.oldValue(view, register);
    const nat = group === 'general' && value !== u64(value);
    const style = old !== undefined ? STYLES.changed : nat ? STYLES.failed : value ? undefined : STYLES.faint;
    const labelWidth = { general: 10, floating: 4 }[group as string] ?? 11;
    const label: Line = [
      [name.padEnd(4), old === undefined ? undefined : STYLES.changed],
      [`${(role && ` ${role}`).padEnd(labelWidth - Math.max(4, name.length))} `, STYLES.faint],
    ];
    const text = valueText(register, value);
    const after: Span =
      old === undefined ? note(scene, register, value) : [`← ${valueText(register, old)}`, STYLES.faint];
    // Values line up on the right, as far as that leaves room for an old one.
    const room = width - lengthOf(label) - 1 - (old === undefined ? 0 : after[0].length);
    return [...label, [text.padStart(Math.min(room, valueWidth)), style], [' '], after];
  };
  const address = register.bits === 64 ? u64(value) : undefined;
  return { key: name, target: { location: name, address }, line };
}

function generalRows(scene: Scene, registers: readonly Register[], width: number): Row[] {
  const { view } = scene;
  if (view.machine.inByteCode) {
    const held = [...BYTE_CODE_NAMES].map(
      ([role, name]) => [role, registers.find((each) => each.name === name)] as const,
    );
    return held.flatMap(([role, register]) => (register ? registerRow(scene, register, width, role) : []));
  }
  const [frame, roleOf] = [registers.slice(FIRST_STACKED), frameRoles(view)];
  const rotating = Number(view.register('cfm.sor')) * ROTATING_UNIT;
  return [
    ...(rotating ? [heading(`r32-r${FIRST_STACKED + rotating - 1} rotate; rrb ${view.register('cfm.rrb')}`)] : []),
    ...frame.map((register, n) => registerRow(scene, register, width, roleOf(n))),
    ...(frame.length > 0 ? [heading('static')] : []),
    ...registers.slice(1, FIRST_STACKED).map((register) => registerRow(scene, register, width)),
  ];
}

export class RegistersPane extends PagedPane<Page> {
  readonly name = 'Registers';
  readonly hints = [
    ['Enter', 'history'],
    ['W', 'last write'],
    ['←→', 'page'],
  ] as const;
  protected readonly pages = Object.keys(PAGES) as Page[];
  protected override columnWidth = 42;
  /** The selection stays put once the user has made it, until the pane loses the focus. */
  private chosen = false;
  private wanted: Row['key'];

  override key(name: string): void {
    const was = this.selected;
    super.key(name);
    this.chosen = this.chosen || was !== this.selected;
  }

  override click(x: number, y: number): boolean {
    this.chosen = true;
    return super.click(x, y);
  }

  override draw(scene: Scene, size: Size, focused: boolean): Line[] {
    this.chosen &&= focused;
    return super.draw(scene, size, focused);
  }

  /** For Ski's commands, which scroll by lines. */
  show(scene: Scene, page: Page, line: number): void {
    this.turnTo(page);
    const keys = this.rowsOf(scene).flatMap(({ key }) => key ?? []);
    this.wanted = keys[Math.min(line, keys.length - 1)];
  }

  /** The one register that a step changed, or else what the next instruction reads. */
  protected override follow({ view, before }: Scene): Row['key'] {
    const { wanted } = this;
    this.wanted = undefined;
    if (wanted || this.chosen) return wanted;
    const registers = this.registers(view);
    const changed = registers.filter((register) => before?.oldValue(view, register) !== undefined);
    const used = operandsAt(view, view.ip).registers.filter((register) => registers.includes(register));
    const stepped = before && Math.abs(before.moment - view.moment) === 1;
    return (
      (stepped ? [...changed, ...used] : used)[0]?.name ??
      (this.page === 'general' ? (registers[FIRST_STACKED] ?? registers[1]).name : changed[0]?.name)
    );
  }

  protected rowsOf(scene: Scene): Row[] {
    const registers = this.registers(scene.view);
    const width = Math.max(
      MIN_VALUE_COLUMNS,
      ...registers.map((each) => valueText(each, valueIn(scene.view, each)).length),
    );
    if (this.page === 'general') return generalRows(scene, registers, width);
    const own = registers.filter(({ group }) => group === 'system').reverse();
    const others = registers.filter(({ group }) => group !== 'system');
    const expanded = own.flatMap((register) => [register, ...partsOf(register)]);
    // Where there are control registers, they come before the long list of fields.
    const [control, rest] = [true, false].map((is) => others.filter(({ group }) => (group === 'control') === is));
    const shown = [...control, ...expanded, ...rest];
    return shown.map((register) => registerRow(scene, register, width));
  }

  private registers(view: MachineView): Register[] {
    const all = registersOf(view);
    return PAGES[this.page].flatMap((wanted) => all.filter(({ group }) => group === wanted));
  }
}
