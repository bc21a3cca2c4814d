import { ExpressionError } from '../expression.ts';
import { maxArguments } from '../limits.ts';
import { readType } from './literals.ts';
import type { Tokens } from './tokens.ts';
import { type Call, call, type Syntax, stringLiteral } from './tree.ts';

/** Reads one argument. With `beforeIn`, it stops at the keyword `in`. */
type ReadArgument = (beforeIn?: boolean) => Syntax;

const trimFunctions = new Map(Object.entries({ both: 'trim', leading: 'ltrim', trailing: 'rtrim' }));
const unitFirstFunctions = new Set(['timestampadd', 'timestampdiff']);

/** Reads what follows `name(`. */
export function readCall(tokens: Tokens, name: string, at: number, read: ReadArgument): Syntax {
  if (name === 'cast' || name === 'try_cast') {
    const operand = read();
    tokens.expect('as');
    const to = readType(tokens);
    tokens.expect(')');
    return { kind: 'cast', at, operand, to, lenient: name === 'try_cast' };
  }
  const tree = call(name, at);
  if (tokens.accept('*')) tree.star = true;
  else if (tokens.keyword() !== ')') readArguments(tokens, tree, read);
  tokens.accept('ignore', 'nulls');
  if (!tokens.accept(')')) throw tokens.expected("',' or ')'");
  tokens.accept('ignore', 'nulls');
  if (tokens.accept('filter', '(')) {
    tokens.expect('where');
    tree.filter = read();
    tokens.expect(')');
  }
  if (tokens.keyword() === 'over') {
    throw new ExpressionError(
      "there is no 'over (…)'; put the call under the pipeline's option over, whose key and window choose the rows",
      tokens.peek().at,
    );
  }
  return tree;
}

function readArguments(tokens: Tokens, tree: Call, read: ReadArgument): void {
  const { operands } = tree;
  tree.distinct = tokens.accept('distinct');
  if (tree.name === 'trim') {
    readTrim(tokens, tree, read);
    return;
  }
  const { kind, text, at } = tokens.peek();
  if (tree.name === 'extract' || (unitFirstFunctions.has(tree.name) && kind === 'word')) {
    tokens.next();
    operands.push(stringLiteral(text.toLowerCase(), at));
  } else operands.push(read(tree.name === 'position'));
  // Standard SQL parts some arguments by words: substring(s from 2 for 3), position(a in b), extract(hour from t).
  const words = ['substring', 'substr', 'position', 'extract'].includes(tree.name) ? ['from', 'for', 'in'] : [];
  while (tokens.accept(',') || words.some((word) => tokens.accept(word))) {
    if (operands.push(read()) > maxArguments) {
      throw new ExpressionError(`a function takes at most ${maxArguments} arguments`, tree.at);
    }
  }
}

/** `trim(s)`, `trim(characters, s)` or `trim([both | leading | trailing] [characters] from s)`. */
function readTrim(tokens: Tokens, tree: Call, read: ReadArgument): void {
  const sided = tokens.peek(1).kind === 'symbol' ? undefined : trimFunctions.get(tokens.keyword());
  if (sided) {
    tree.name = sided;
    tokens.next();
  }
  if (sided) tokens.accept('from');
  tree.operands.push(read());
  if (tokens.accept('from') || tokens.accept(',')) tree.operands.push(read());
}
