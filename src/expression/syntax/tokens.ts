import { ExpressionError } from '../expression.ts';
import { excerpt, maxExpressionChars } from '../limits.ts';

export interface Token {
  /** A `name` is in backticks, and so is never a keyword. */
  kind: 'word' | 'name' | 'string' | 'number' | 'symbol' | 'end';
  /** Without quotes or escapes. */
  text: string;
  at: number;
}

const blank = /\s+|--.*|\/\*[\s\S]*?\*\//y;
const plainTokens: [Token['kind'], RegExp][] = [
  ['number', /(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?(?:bd|[lsydf])?(?![\p{L}\d_])/iuy],
  ['word', /[\p{L}\d_][\p{L}\p{M}\d_]*/uy],
  ['symbol', /<=>|<>|<=|>=|==|!=|\|\||&&|::|[-+*/%<>=!&|^~()[\],.]/y],
];
const escapeSequence = /\\(?:u([0-9a-fA-F]{4})|U(000[0-9a-fA-F]{5})|([01][0-7]{2})|([\s\S]))/g;
const escapedCharacters = new Map(
  Object.entries({ 0: '\0', b: '\b', n: '\n', r: '\r', t: '\t', Z: '\x1a', '%': '\\%', _: '\\_' }),
);

function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0];
}

function resolveEscapes(text: string): string {
  return text.replace(escapeSequence, (_, short?: string, long?: string, octal?: string, other = '') => {
    const hex = short ?? long;
    if (hex) return String.fromCodePoint(Number.parseInt(hex, 16));
    return octal ? String.fromCharCode(Number.parseInt(octal, 8)) : (escapedCharacters.get(other) ?? other);
  });
}

/** Reads from the opening quote at `at`. A doubled quote stands for one. */
function readQuoted(text: string, at: number, escapes: boolean): { content: string; end: number } {
  const quote = text[at];
  let content = '';
  for (let i = at + 1; i < text.length; i++) {
    if (escapes && text[i] === '\\') content += text[i] + text.charAt(++i);
    else if (text[i] !== quote) content += text[i];
    else if (text[i + 1] === quote) content += text[++i];
    else return { content: (escapes ? resolveEscapes(content) : content).toWellFormed(), end: i + 1 };
  }
  throw new ExpressionError(`this ${quote} is never closed`, at);
}

function readToken(text: string, at: number): { token: Token; end: number } {
  const raw = /[rR]/.test(text[at]) && /['"]/.test(text.charAt(at + 1));
  if (raw || /['"`]/.test(text[at])) {
    const kind = text[at] === '`' ? 'name' : 'string';
    const { content, end } = readQuoted(text, raw ? at + 1 : at, kind === 'string' && !raw);
    return { token: { kind, text: content, at }, end };
  }
  if (text.startsWith('/*', at)) throw new ExpressionError('this comment is never closed; end it with */', at);
  for (const [kind, pattern] of plainTokens) {
    const found = matchAt(pattern, text, at);
    if (found) return { token: { kind, text: found, at }, end: at + found.length };
  }
  const character = excerpt(String.fromCodePoint(text.codePointAt(at) ?? 0));
  throw new ExpressionError(`unexpected ${character}; put text in 'quotes' and an odd name in \`backticks\``, at);
}

/** A cursor over the tokens of one expression. */
export class Tokens {
  private readonly tokens: Token[] = [];
  private index = 0;

  constructor(text: string) {
    if (text.length > maxExpressionChars) {
      const message = `the expression is longer than ${maxExpressionChars} characters; split it into several steps`;
      throw new ExpressionError(message, 0);
    }
    for (let at = 0; at < text.length; ) {
      const skipped = matchAt(blank, text, at);
      if (skipped) {
        at += skipped.length;
        continue;
      }
      const { token, end } = readToken(text, at);
      this.tokens.push(token);
      at = end;
    }
    this.tokens.push({ kind: 'end', text: '', at: text.length });
  }

  peek(ahead = 0): Token {
    return this.tokens[Math.min(this.index + ahead, this.tokens.length - 1)];
  }

  /** A word in lower case or a symbol; empty for any other token. */
  keyword(ahead = 0): string {
    const { kind, text } = this.peek(ahead);
    return kind === 'word' || kind === 'symbol' ? text.toLowerCase() : '';
  }

  next(): Token {
    const token = this.peek();
    this.index++;
    return token;
  }

  /** Passes these keywords if all of them come next. */
  accept(...keywords: string[]): boolean {
    const found = keywords.every((keyword, ahead) => this.keyword(ahead) === keyword);
    if (found) this.index += keywords.length;
    return found;
  }

  expect(keyword: string): void {
    if (!this.accept(keyword)) throw this.expected(`'${keyword}'`);
  }

  expected(what: string): ExpressionError {
    const { kind, text, at } = this.peek();
    return new ExpressionError(
      `expected ${what}, but ${kind === 'end' ? 'the expression ends' : `found ${excerpt(text)}`}`,
      at,
    );
  }
}
