import { ExpressionError } from '../expression.ts';
import { maxExpressionDepth } from '../limits.ts';
import { readCall } from './calls.ts';
import { numberLiteral, readInterval, readType, startsInterval } from './literals.ts';
import { Tokens } from './tokens.ts';
import { call, nullLiteral, type Operator, operation, type Syntax, stringLiteral } from './tree.ts';

/** How tightly operators bind, from the loosest, in Spark's order. */
const levels = [
  ['or'],
  ['and'],
  ['not', 'is', 'in', 'between', 'like', 'ilike', 'rlike', 'regexp'],
  ['=', '==', '!=', '<>', '<=>', '<', '<=', '>', '>='],
  ['|'],
  ['^'],
  ['&'],
  ['+', '-', '||'],
  ['*', '/', '%', 'div'],
  ['.', '[', '::'],
];
const powers = new Map(levels.flatMap((level, index) => level.map((keyword) => [keyword, index + 1] as const)));
const andPower = 2;
const predicatePower = 3;
const productPower = 9;

/** Other keywords, such as `end` and `date`, may name a column. */
const reserved = new Set(['and', 'or', 'when', 'then', 'else']);

export function tooDeep(at: number): ExpressionError {
  return new ExpressionError(
    `the expression is more than ${maxExpressionDepth} operations deep; split it into several steps, or use in (…)`,
    at,
  );
}

export function parse(text: string): Syntax {
  const tokens = new Tokens(text);
  const tree = new Parser(tokens).expression();
  if (tokens.peek().kind === 'end') return tree;
  if (tokens.keyword() === 'as') {
    throw new ExpressionError("leave out 'as': the name goes before the colon, as in total: a + b", tokens.peek().at);
  }
  if (tokens.keyword() === '&&') throw new ExpressionError("write 'and' in place of &&", tokens.peek().at);
  throw tokens.expected(tree.kind === 'name' ? 'an operator (a name with spaces needs `backticks`)' : 'an operator');
}

class Parser {
  private depth = 0;

  constructor(private readonly tokens: Tokens) {}

  /** Reads for as long as operators bind more tightly than `power`. */
  expression(power = 0): Syntax {
    if (++this.depth > maxExpressionDepth) throw tooDeep(this.tokens.peek().at);
    let tree = this.operand();
    while ((powers.get(this.tokens.keyword()) ?? 0) > power) tree = this.infix(tree);
    this.depth--;
    return tree;
  }

  private operand(): Syntax {
    const { tokens } = this;
    const keyword = tokens.keyword();
    const { kind, text, at } = tokens.peek();
    if (kind === 'end' || reserved.has(keyword) || (kind === 'symbol' && !'(-+~!'.includes(text))) {
      throw tokens.expected('a value');
    }
    tokens.next();
    if (kind === 'number') return numberLiteral(text, at);
    if (kind === 'name') return { kind: 'name', at, name: text };
    if (kind === 'string') {
      let joined = text;
      while (tokens.peek().kind === 'string') joined += tokens.next().text;
      return stringLiteral(joined, at);
    }
    return this.keywordOperand(keyword, at) ?? this.nameOrCall(text, at);
  }

  private keywordOperand(keyword: string, at: number): Syntax | undefined {
    const { tokens } = this;
    switch (keyword) {
      case '(':
        return this.closedBy(')');
      case '-':
        if (tokens.peek().kind === 'number') return numberLiteral(`-${tokens.next().text}`, at);
        return operation('negate', at, this.expression(productPower));
      case '+':
        return this.expression(productPower);
      case '~':
        return operation('~', at, this.expression(productPower));
      case 'not':
      case '!':
        return operation('not', at, this.expression(andPower));
      case 'null':
        return nullLiteral(at);
      case 'true':
      case 'false':
        return { kind: 'literal', at, type: { kind: 'boolean' }, value: keyword === 'true' };
      case 'case':
        return this.cases(at);
      case 'interval':
        return startsInterval(tokens) ? readInterval(tokens, at) : undefined;
      case 'date':
      case 'timestamp':
        if (tokens.peek().kind !== 'string') return undefined;
        return { kind: 'cast', at, operand: this.operand(), to: { kind: keyword }, lenient: false };
    }
    return undefined;
  }

  private nameOrCall(name: string, at: number): Syntax {
    if (!this.tokens.accept('(')) return { kind: 'name', at, name };
    return readCall(this.tokens, name.toLowerCase(), at, (beforeIn) => this.expression(beforeIn ? predicatePower : 0));
  }

  private closedBy(keyword: string): Syntax {
    const tree = this.expression();
    this.tokens.expect(keyword);
    return tree;
  }

  private cases(at: number): Syntax {
    const { tokens } = this;
    const searched = tokens.keyword() === 'when';
    const tree = searched ? operation('case', at) : operation('case_of', at, this.expression());
    tokens.expect('when');
    do tree.operands.push(this.closedBy('then'), this.expression());
    while (tokens.accept('when'));
    tree.operands.push(tokens.accept('else') ? this.expression() : nullLiteral(at));
    tokens.expect('end');
    return tree;
  }

  private infix(left: Syntax): Syntax {
    const { tokens } = this;
    const keyword = tokens.keyword();
    const power = powers.get(keyword);
    const { at } = tokens.peek();
    if (power === predicatePower) return this.predicate(left, at);
    tokens.next();
    if (keyword === '[') return operation('item', at, left, this.closedBy(']'));
    if (keyword === '::') return { kind: 'cast', at, operand: left, to: readType(tokens), lenient: false };
    if (keyword === '.') {
      if (tokens.peek().kind !== 'word' && tokens.peek().kind !== 'name') throw tokens.expected('a name');
      return operation('item', at, left, stringLiteral(tokens.next().text, at + 1));
    }
    const right = this.expression(power);
    if (keyword === '||') return call('concat', at, left, right);
    if (keyword === '!=' || keyword === '<>') return operation('not', at, operation('=', at, left, right));
    return operation(keyword === '==' ? '=' : (keyword as Operator), at, left, right);
  }

  private predicate(left: Syntax, at: number): Syntax {
    const is = this.tokens.accept('is');
    const negated = this.tokens.accept('not');
    const tree = is ? this.afterIs(left, at) : this.membership(left, at);
    return negated ? operation('not', at, tree) : tree;
  }

  private afterIs(left: Syntax, at: number): Syntax {
    const { tokens } = this;
    if (tokens.accept('null') || tokens.accept('unknown')) return call('isnull', at, left);
    if (['true', 'false'].includes(tokens.keyword())) return operation('<=>', at, left, this.operand());
    if (!tokens.accept('distinct', 'from')) throw tokens.expected("'null', 'true', 'false' or 'distinct from'");
    return operation('not', at, operation('<=>', at, left, this.expression(predicatePower)));
  }

  private membership(left: Syntax, at: number): Syntax {
    const { tokens } = this;
    if (tokens.accept('in')) return { ...operation('in', at), operands: [left, ...this.list()] };
    if (tokens.accept('between')) {
      const low = this.expression(predicatePower);
      tokens.expect('and');
      return operation('between', at, left, low, this.expression(predicatePower));
    }
    const name = tokens.keyword();
    if (!['like', 'ilike', 'rlike', 'regexp'].includes(name)) throw tokens.expected("'in', 'between' or 'like'");
    tokens.next();
    const tree = call(name, at, left, this.expression(predicatePower));
    if (tokens.accept('escape')) tree.operands.push(this.expression(predicatePower));
    return tree;
  }

  private list(): Syntax[] {
    const items: Syntax[] = [];
    this.tokens.expect('(');
    do items.push(this.expression());
    while (this.tokens.accept(','));
    this.tokens.expect(')');
    return items;
  }
}
