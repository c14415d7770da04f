import { basename } from 'node:path';
import { lackOfDebugInfo } from '../../debugger/expressions/source/lookup.ts';
import { describePrinted } from '../../debugger/expressions/source/printed.ts';
import { type TreeNode, treeOf } from '../../debugger/expressions/source/tree.ts';
import { u64 } from '../../numbers.ts';
import type { Scene } from '../scene.ts';
import { type Line, STYLES } from '../style.ts';
import { abbreviated } from '../values.ts';
import { heading, ListPane, type Row } from './pane.ts';

const MAX_FILE_VARIABLES = 100;
/** In a narrower pane, addresses are abbreviated. */
const WIDE_PANE_COLUMNS = 56;

/** The texts of the rows at one stop, by frame and expression. */
interface Seen {
  readonly moment: number;
  readonly texts: Map<string, string>;
}

/** The variables of the frame that is shown, those of its source file, and expressions that the user has added. */
export class VariablesPane extends ListPane {
  readonly name = 'Variables';
  readonly hints = [
    ['←→', 'fold'],
    ['Enter', 'history'],
    ['W', 'last write'],
    ['o', 'origin'],
    ['/', 'add'],
  ] as const;
  protected override readonly saysMore = true;
  private readonly added: string[] = [];
  private readonly unfolded = new Set<string>();
  /** The key of each row's parent. */
  private readonly parents = new Map<Row['key'], string>();
  private made: { readonly inputs: readonly unknown[]; readonly rows: Row[] } | undefined;
  private seen: Seen | undefined;
  private earlier: Seen | undefined;

  add(expression: string): void {
    if (!this.added.includes(expression)) this.added.push(expression);
    [this.selected, this.made] = [`added ${expression}`, undefined];
  }

  override key(name: string): void {
    const key = String(this.selected);
    if (name === 'right' || (name === ' ' && !this.unfolded.has(key))) this.unfolded.add(key);
    else if (name === 'left' || name === ' ') {
      if (!this.unfolded.delete(key)) this.selected = this.parents.get(key) ?? key;
    } else if (name === 'x' || name === 'delete') {
      const index = this.added.findIndex((expression) => key === `added ${expression}`);
      if (index >= 0) this.added.splice(index, 1);
    } else {
      super.key(name);
      return;
    }
    this.made = undefined;
  }

  /** A caller's variables can take a short replay, so the rows are made only when something has changed. */
  protected rowsOf(scene: Scene): Row[] {
    if (scene.running) return [heading('Running…')];
    const inputs = [scene.timeline, scene.view.moment, scene.shown.index, scene.before, scene.symbols];
    if (!this.made?.inputs.every((input, n) => input === inputs[n])) {
      if (this.made?.inputs[3] !== scene.before && this.seen?.moment === scene.before?.moment) this.earlier = this.seen;
      this.made = { inputs, rows: this.makeRows(scene) };
    }
    return this.made.rows;
  }

  private makeRows(scene: Scene): Row[] {
    const { branch, view, shown } = scene;
    const evaluator = branch.inspector.evaluator(undefined, undefined, shown.index);
    const { frame } = evaluator.names;
    const { scope, debug, level } = frame.place;
    const texts = new Map<string, string>();
    const before = this.earlier?.moment === scene.before?.moment ? this.earlier?.texts : undefined;
    this.seen = { moment: view.moment, texts };
    this.detail = scope ? `${shown.index > 0 ? `#${shown.index} ` : ''}${scope.function.name}` : '';
    this.parents.clear();

    const rowsFor = (node: TreeNode, key: string, owner: string, depth: number): Row[] => {
      const identity = `${owner} ${key}`;
      const [old, open] = [before?.get(identity), this.unfolded.has(key)];
      texts.set(identity, node.printed.text);
      const children = (open ? (node.children?.() ?? []) : []).flatMap((child) => {
        this.parents.set(`${key} ${child.label}`, key);
        return rowsFor(child, `${key} ${child.label}`, owner, depth + 1);
      });
      return [variableRow(node, key, shown.index, { depth, open, old }), ...children];
    };
    const named = (text: string): TreeNode =>
      treeOf(evaluator, text, () => evaluator.evaluate(branch.inspector.compile(text).root));
    const call = `${view.framePosition(level)} ${scope?.function.entry.offset}`;
    const locals = frame.variables.flatMap((variable, n, all) => {
      // Of two with one name, the outer one is hidden.
      const hidden = all.slice(0, n).filter(({ name }) => name === variable.name).length;
      const node = treeOf(evaluator, variable.name, () => frame.local(variable));
      return rowsFor(node, `local ${variable.name}${"'".repeat(hidden)}`, call, 0);
    });
    const globals = debug && scope ? debug.variablesOf(scope.entry.unit).slice(0, MAX_FILE_VARIABLES) : [];
    const unhidden = globals.filter((name) => !evaluator.names.isLocal(name));
    return [
      ...this.added.flatMap((text) => rowsFor(named(text), `added ${text}`, '', 0)),
      ...(scope ? locals : [heading(lackOfDebugInfo(frame))]),
      ...(unhidden.length > 0 ? [heading(`in ${basename(scope?.entry.unit.root.name ?? '')}`)] : []),
      ...unhidden.flatMap((name) => rowsFor(named(name), `global ${name}`, '', 0)),
    ];
  }
}

function variableRow(
  { printed, label, children }: TreeNode,
  key: string,
  frame: number,
  look: { depth: number; open: boolean; old?: string },
): Row {
  const { name, text, value, passed, type } = printed;
  const old = look.old === text ? undefined : look.old;
  const style = old !== undefined ? STYLES.changed : text.startsWith('<') ? STYLES.faint : undefined;
  const line = (width: number): Line => {
    const fit = width < WIDE_PANE_COLUMNS ? abbreviated : String;
    return [
      [`${'  '.repeat(look.depth)}${!children ? ' ' : look.open ? '-' : '+'}`, STYLES.accent],
      [label, old === undefined ? STYLES.symbol : STYLES.changed],
      ...(look.open && text.startsWith('{')
        ? []
        : ([
            [' = ', STYLES.faint],
            [fit(text), style],
          ] as const)),
      [passed ? ' (as passed)' : old === undefined || text.startsWith('{') ? '' : ` ← ${fit(old)}`, STYLES.faint],
    ];
  };
  const target = {
    // In quotes, a global variable is not taken for a bare symbol.
    location: `"${name}"`,
    scope: frame,
    address: typeof value === 'bigint' && type.endsWith('*') ? u64(value) : printed.address,
    description: `${describePrinted(printed)}  (${type})`,
  };
  return { key, target, line };
}
