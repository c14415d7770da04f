/** The syntax of source expressions: C without side effects, and GDB's `@` and `::`. */
import { ReskiError } from '../../../errors.ts';
import { quoted } from '../suggestions.ts';

const MAX_TOKENS = 500;

/** `words` is a name such as `unsigned long` or `struct job`. */
export interface TypeSyntax {
  readonly words: string;
  readonly pointers: number;
}

export type Node =
  | { readonly kind: 'integer'; readonly value: bigint; readonly suffix: string; readonly decimal: boolean }
  | { readonly kind: 'float'; readonly value: number }
  | { readonly kind: 'character'; readonly value: number }
  | { readonly kind: 'string'; readonly value: string }
  /** `within` is the source file or the function before `::`. */
  | { readonly kind: 'name'; readonly name: string; readonly within?: string }
  | { readonly kind: 'member'; readonly operand: Node; readonly name: string }
  | { readonly kind: 'unary'; readonly operator: string; readonly operand: Node }
  | { readonly kind: 'binary'; readonly operator: string; readonly left: Node; readonly right: Node }
  | { readonly kind: 'choice'; readonly condition: Node; readonly yes: Node; readonly no: Node }
  | { readonly kind: 'cast'; readonly type: TypeSyntax; readonly operand: Node }
  | { readonly kind: 'sizeof'; readonly type: TypeSyntax };

export interface SourceExpression {
  readonly text: string;
  readonly root: Node;
  /** The variables and other names that it mentions. */
  readonly names: readonly string[];
}

/** Loosest first. */
const LEVELS = ['||', '&&', '|', '^', '&', '== !=', '< <= > >=', '<< >>', '@', '+ -', '* / %'].map((level) =>
  level.split(' '),
);
const PREFIXES = ['*', '&', '-', '+', '!', '~', 'sizeof'];
const TOKEN =
  /"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|0[xX]\w+|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\w*|[\p{L}_$][\p{L}\p{N}_$]*|->|::|<<|>>|[<>=!]=|&&|\|\||\S/gu;
const IDENTIFIER = /^[\p{L}_$]/u;
const TYPE_KEYWORD = /^(void|char|short|int|long|float|double|signed|unsigned|struct|union|enum|const|volatile)$/;
const ESCAPES: Record<string, string> = { a: '\x07', b: '\b', e: '\x1b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };

const unescaped = (literal: string): string =>
  literal.slice(1, -1).replace(/\\(x[\da-f]{1,2}|[0-7]{1,3}|.)/gi, (_, code: string) => {
    if (!/^(x.|[0-7])/.test(code)) return ESCAPES[code] ?? code;
    return String.fromCharCode(code[0] === 'x' ? Number.parseInt(code.slice(1), 16) : Number.parseInt(code, 8));
  });

function numberNode(token: string): Node {
  const [, digits, suffix] = /^(0x[\da-f]+|0b[01]+|0[0-7]*|[1-9]\d*)([ul]*)$/i.exec(token) ?? [];
  if (digits) {
    const value = BigInt(digits.replace(/^0(?=\d)/, '0o'));
    if (value >> 64n) throw new ReskiError(`${quoted(token)} does not fit in 64 bits`);
    return { kind: 'integer', value, suffix: suffix.toLowerCase(), decimal: digits[0] !== '0' };
  }
  const value = /^[^x]*[.e]/i.test(token) ? Number(token.replace(/[fl]$/i, '')) : Number.NaN;
  if (Number.isNaN(value)) throw new ReskiError(`${quoted(token)} is not a number; write hexadecimal with 0x`);
  return { kind: 'float', value };
}

class Parser {
  readonly names: string[] = [];
  private at = 0;

  constructor(
    private readonly text: string,
    private readonly tokens: readonly string[],
    private readonly isType: (name: string) => boolean,
  ) {}

  whole(): Node {
    const root = this.expression();
    return this.at < this.tokens.length ? this.fail() : root;
  }

  private peek(ahead = 0): string {
    return this.tokens[this.at + ahead] ?? '';
  }

  private accept(token: string): boolean {
    const found = this.peek() === token;
    if (found) this.at++;
    return found;
  }

  private expect(token: string): void {
    if (!this.accept(token)) this.fail();
  }

  private fail(): never {
    const token = this.peek();
    const why =
      token === '='
        ? 'cannot assign; == compares'
        : token === '('
          ? 'cannot call a function'
          : token
            ? `has a stray ${quoted(token)}`
            : 'ends too soon';
    throw new ReskiError(`the expression ${quoted(this.text)} ${why}`);
  }

  private identifier(): string {
    return IDENTIFIER.test(this.peek()) ? this.tokens[this.at++] : this.fail();
  }

  private expression(): Node {
    const condition = this.binary(0);
    if (!this.accept('?')) return condition;
    const yes = this.expression();
    this.expect(':');
    return { kind: 'choice', condition, yes, no: this.expression() };
  }

  private binary(loosest: number): Node {
    for (let left = this.unary(); ; ) {
      const operator = this.peek();
      const level = LEVELS.findIndex((operators) => operators.includes(operator));
      if (level < loosest) return left;
      this.at++;
      left = { kind: 'binary', operator, left, right: this.binary(level + 1) };
    }
  }

  /** Only `(name)` before `*`, `&`, `-`, `+` or the end needs to know whether the name is a type's. */
  private startsType(): boolean {
    if (this.peek() !== '(' || !IDENTIFIER.test(this.peek(1))) return false;
    if (TYPE_KEYWORD.test(this.peek(1))) return true;
    let end = 2;
    while (this.peek(end) === '*' || TYPE_KEYWORD.test(this.peek(end))) end++;
    if (this.peek(end) !== ')') return false;
    return end > 2 || /^([\p{L}\p{N}_$('"~]|!$)/u.test(this.peek(end + 1)) || this.isType(this.peek(1));
  }

  private type(): TypeSyntax {
    const words: string[] = [];
    let pointers = 0;
    for (this.expect('('); !this.accept(')'); ) {
      if (this.accept('*')) pointers++;
      else if (!this.accept('const') && !this.accept('volatile')) words.push(this.identifier());
    }
    return { words: words.join(' '), pointers };
  }

  private unary(): Node {
    const operator = this.peek();
    if (PREFIXES.includes(operator)) {
      this.at++;
      if (operator === 'sizeof' && this.startsType()) return { kind: 'sizeof', type: this.type() };
      return { kind: 'unary', operator, operand: this.unary() };
    }
    if (this.startsType()) return { kind: 'cast', type: this.type(), operand: this.unary() };
    for (let operand = this.primary(); ; ) {
      if (this.accept('.') || this.accept('->')) operand = { kind: 'member', operand, name: this.identifier() };
      else if (!this.accept('[')) return operand;
      else {
        operand = { kind: 'binary', operator: '[]', left: operand, right: this.expression() };
        this.expect(']');
      }
    }
  }

  private primary(): Node {
    const token = this.peek();
    if (this.accept('(')) {
      const inner = this.expression();
      this.expect(')');
      return inner;
    }
    if (this.peek(1) === '::') {
      this.at += 2;
      return { kind: 'name', within: token.replace(/^'(.*)'$/, '$1'), name: this.identifier() };
    }
    if (!/^(\.?\d|".*"$|'.+'$)/.test(token)) {
      this.names.push(this.identifier());
      return { kind: 'name', name: token };
    }
    this.at++;
    if (!/^["']/.test(token)) return numberNode(token);
    const value = unescaped(token);
    if (token[0] === '"') return { kind: 'string', value };
    // As in GDB, quotes make a name of a symbol with odd characters in it.
    return value.length === 1 ? { kind: 'character', value: value.charCodeAt(0) } : { kind: 'name', name: value };
  }
}

export function parseSource(text: string, isType: (name: string) => boolean): SourceExpression {
  const tokens = text.match(TOKEN) ?? [];
  if (tokens.length > MAX_TOKENS) throw new ReskiError(`the expression ${quoted(text)} is too long`);
  const parser = new Parser(text, tokens, isType);
  return { text, root: parser.whole(), names: parser.names };
}
