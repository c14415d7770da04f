import { basename } from 'node:path';
import type { Sources } from '../../debugger/display/sources.ts';
import { byteCodeBefore, byteCodeIn, holdsByteCode } from '../../debugger/expressions/byte-code.ts';
import { BUNDLE_SIZE, type Bundle, type Instruction } from '../../engine/architecture.ts';
import { type ByteCode, disassembleByteCode } from '../../engine/byte-code.ts';
import { disassembleParts, templateName } from '../../engine/disassembly.ts';
import type { MachineView } from '../../engine/view.ts';
import { alignDown, hex, u64 } from '../../numbers.ts';
import type { Size } from '../display.ts';
import { addressOf, nameIn, operandsAt } from '../operands.ts';
import { placeOf, type Scene, valueIn } from '../scene.ts';
import { fitted, type Line, restyled, type Span, STYLES } from '../style.ts';
import { valueText } from '../values.ts';
import { heading, ListPane, type Row } from './pane.ts';

const STEP = BigInt(BUNDLE_SIZE);
/** Narrower than this, an address shows only its last digits and a branch loses its hints. */
const WIDE_PANE_COLUMNS = 70;
const SHORT_ADDRESS_DIGITS = 5;
const BRANCH_HINTS = /\.([sd]p[tn][kt]|few|many|clr)\b/g;
/** These act, or may, even when their predicate is false. */
const UNCONDITIONAL = ['unc', 'wtop', 'wexit'];

/**
 * Whether an instruction's predicate is false. That is known from `ip` on, as far as no instruction in between sets it.
 */
function skipped(view: MachineView, instructions: readonly Instruction[]): Set<Instruction> {
  const found = new Set<Instruction>();
  const unknown = new Set<number>();
  const start = instructions.findIndex((each) => addressOf(each) === view.ip);
  for (const each of start < 0 ? [] : instructions.slice(start)) {
    const { name, completers } = each.form;
    const known = each.qp === 0 || !unknown.has(each.qp);
    const off = known && view.register(`p${each.qp}`) === 0n && !completers.some((c) => UNCONDITIONAL.includes(c));
    if (off) found.add(each);
    else if (/ pr(\.rot)?=/.test(disassembleParts(each).text) || name === 'clrrrb') break;
    else if (name.startsWith('br') && name !== 'brp' && (known || !completers.includes('cond'))) break;
    else unknown.add(each.p1).add(each.p2);
  }
  return found;
}

const markers = ({ timeline, view, breakpoints }: Scene, address: bigint): Line => [
  [breakpoints.at(timeline, address) === undefined ? ' ' : '●', STYLES.failed],
  [address === view.ip ? '►' : ' ', STYLES.current],
];

function byteCodeLine(scene: Scene, code: ByteCode, width: number): Line {
  const digits = code.address.toString(16).slice(width >= WIDE_PANE_COLUMNS ? 0 : -SHORT_ADDRESS_DIGITS);
  const text = disassembleByteCode(code, (target) => scene.symbols.describe(target));
  return [
    ...markers(scene, code.address),
    [`${digits} `, STYLES.faint],
    [text, code.address === scene.view.ip ? STYLES.next : undefined],
  ];
}

function instructionLine(scene: Scene, bundle: Bundle, instruction: Instruction, off: boolean, width: number): Line {
  const { view, symbols } = scene;
  const address = addressOf(instruction);
  const [current, first, wide] = [address === view.ip, instruction.slot === 0, width >= WIDE_PANE_COLUMNS];
  const { predicate, text } = disassembleParts(instruction, (target) => symbols.describe(target));
  const [, mnemonic, operands, stop = ''] = /^([^ ;]*)(.*?)(;;)?$/s.exec(text) ?? [];
  const digits = bundle.address.toString(16).slice(wide ? 0 : -SHORT_ADDRESS_DIGITS);
  const body: Line = [
    [predicate.padEnd(5), STYLES.accent],
    [off ? '×' : ' '],
    [wide ? mnemonic : mnemonic.replace(BRANCH_HINTS, '')],
    [operands, instruction.target ? STYLES.symbol : undefined],
  ];
  const idle = off || instruction.form.name === 'nop';
  return [
    ...markers(scene, address),
    [first ? `${digits} ${templateName(bundle.template)} ` : ' '.repeat(digits.length + ' MII '.length), STYLES.faint],
    ...(current && !off ? restyled(body, STYLES.next) : idle ? restyled(body, STYLES.faint) : body),
    [stop && ` ${stop}`, STYLES.faint],
  ];
}

/** The values that the next instruction will find. */
function operandLine({ view, symbols }: Scene): Line {
  const { registers, base } = operandsAt(view, view.ip);
  return registers.flatMap((register): Span[] => {
    const value = valueIn(view, register);
    const unmapped = register === base && !view.read(u64(value), 1);
    const place = register.bits === 64 ? placeOf(symbols, value) : '';
    return [
      [` ${nameIn(view, register)}=`, STYLES.faint],
      [valueText(register, value)],
      unmapped ? [' unmapped ', STYLES.failed] : [place ? ` ${place} ` : ' ', STYLES.symbol],
    ];
  });
}

export class ProgramPane extends ListPane {
  readonly name = 'Program';
  readonly hints = [['b', 'break']] as const;
  protected override readonly followsFrame = true;
  private wanted: bigint | undefined;
  private ip = 0n;

  /** `mixed` is whether source lines show. */
  constructor(
    private readonly settings: { readonly mixed: boolean },
    private readonly sources: Sources,
  ) {
    super();
  }

  show(address: bigint): void {
    this.wanted = address;
    this.refollow();
  }

  override draw(scene: Scene, { width, height }: Size): Line[] {
    this.ip = scene.view.ip;
    // The selection shows even without the focus: it may be the frame chosen in the Stack pane.
    const lines = super.draw(scene, { width, height: height - 1 }, true);
    this.detail = scene.symbols.describe(this.target?.code ?? this.ip);
    const operands = operandLine(scene);
    return [...lines, fitted([[operands.length > 0 ? '►' : '', STYLES.faint], ...operands], width)];
  }

  override key(name: string): void {
    if (name === 'home') this.refollow();
    else super.key(name);
  }

  protected override follow({ selected, view, symbols }: Scene): bigint {
    const address = this.wanted ?? selected.frame.ip;
    this.wanted = undefined;
    return alignDown(address, holdsByteCode(view, symbols, address) ? 2n : 4n);
  }

  /** The current instruction has its own marker, so it is not highlighted as well. */
  protected override highlight(line: Line, row: Row): Line {
    return row.key === this.ip ? line : super.highlight(line, row);
  }

  protected rowsOf(scene: Scene, { height }: Size): Row[] {
    const selected = typeof this.selected === 'bigint' ? this.selected : this.ip;
    if (holdsByteCode(scene.view, scene.symbols, selected))
      return this.byteCodeRows(scene, selected, height * BUNDLE_SIZE);
    const centre = alignDown(selected, STEP);
    const addresses = Array.from({ length: 2 * height + 1 }, (_, n) => u64(centre + BigInt(n - height) * STEP));
    const bundles = addresses.map((address) => scene.view.bundleAt(address));
    const off = skipped(
      scene.view,
      bundles.flatMap((bundle) => bundle?.instructions ?? []),
    );
    const rows = bundles.flatMap((bundle, n): Row[] => {
      if (!bundle) return [unmappedRow(addresses[n], this.ip)];
      return bundle.instructions.flatMap((instruction) => {
        const code = addressOf(instruction);
        const line = (width: number): Line => instructionLine(scene, bundle, instruction, off.has(instruction), width);
        return [...this.labels(scene, code), { key: code, target: { code }, line }];
      });
    });
    if (!rows.some(({ key }) => key === this.selected)) this.selected = centre;
    return rows;
  }

  private byteCodeRows(scene: Scene, centre: bigint, reach: number): Row[] {
    const codes = [
      ...byteCodeBefore(scene.view, centre, reach),
      ...byteCodeIn(scene.view, centre, centre + BigInt(reach)),
    ];
    return codes.flatMap((code): Row[] => [
      ...this.labels(scene, code.address),
      { key: code.address, target: { code: code.address }, line: (width) => byteCodeLine(scene, code, width) },
    ]);
  }

  /** The symbol and the source line that begin at an address. */
  private labels({ symbols, branch }: Scene, address: bigint): Row[] {
    const rows: Row[] = [];
    const found = symbols.at(address);
    if (found?.offset === 0n) rows.push(heading(''), { line: () => [[`${found.symbol.name}:`, STYLES.key]] });
    const [here, previous] = [symbols.lineAt(address), symbols.lineAt(address - 1n)];
    if (!here || !this.settings.mixed || (here.line === previous?.line && here.file === previous.file)) return rows;
    const line = (): Line => [
      [`  ${basename(here.file)}:${here.line} `, STYLES.faint],
      [this.sources.lines(branch, here.file)?.[here.line - 1]?.trim() ?? '', STYLES.source],
    ];
    return [...rows, { line }];
  }
}

const unmappedRow = (code: bigint, ip: bigint): Row => ({
  key: code,
  target: { code },
  line: () => [
    [code === alignDown(ip, STEP) ? ' ►' : '  ', STYLES.current],
    [`${hex(code)} is not mapped`, STYLES.faint],
  ],
});
