/** Variables as a tree that can be unfolded: structures, arrays, and what pointers point to. */
import { type Evaluator, membersOf } from './evaluate.ts';
import { type Printed, printed, quietly } from './printed.ts';
import { orReason, showValue } from './show.ts';
import { integerOf, type Value } from './values.ts';

const MAX_ELEMENTS = 256;

export interface TreeNode {
  /** Its `name` is an expression for it. */
  readonly printed: Printed;
  /** Its name within its parent. */
  readonly label: string;
  /** Missing if there is nothing to unfold. */
  children?(): TreeNode[];
}

/** Parentheses, unless a postfix operator can follow as it is. */
const operand = (text: string): string => (/^[\w$(](?:[\w$.[\]]|->)*$/.test(text) ? text : `(${text})`);

function childrenOf(evaluator: Evaluator, text: string, value: Value): TreeNode['children'] {
  const { type } = value;
  const node = (label: string, path: string, inner: () => Value): TreeNode => treeOf(evaluator, path, inner, label);
  const members = (whole: () => Value, joint: string) => (): TreeNode[] =>
    (quietly(() => membersOf(whole())) ?? []).map(([name, member]) =>
      node(name, operand(text) + joint + name, () => member),
    );
  if (type.kind === 'struct') return members(() => value, '.');
  if (type.kind === 'array' && type.length) {
    const indexes = (): number[] => Array.from({ length: Math.min(type.length ?? 0, MAX_ELEMENTS) }, (_, n) => n);
    return () =>
      indexes().map((n) => node(`[${n}]`, `${operand(text)}[${n}]`, () => evaluator.dereference(value, BigInt(n))));
  }
  if (type.kind !== 'pointer' || !integerOf(value)) return undefined;
  const { kind } = type.target();
  if (kind === 'struct') return members(() => evaluator.dereference(value), '->');
  return kind === 'void' || kind === 'function'
    ? undefined
    : () => [node('*', `*${operand(text)}`, () => evaluator.dereference(value))];
}

export function treeOf(evaluator: Evaluator, text: string, evaluate: () => Value, label = text): TreeNode {
  const { frame } = evaluator.names;
  let value: Value | undefined;
  const shown = orReason(() => {
    value = evaluate();
    return showValue(frame, value, { brief: true });
  });
  const children = quietly(() => value && childrenOf(evaluator, text, value));
  return { printed: printed(frame, text, value, shown), label, children };
}
