import { type Document, parseDocument, type YAMLError } from 'yaml';
import type { Mistakes } from '../plan/checking/mistakes.ts';

const quoteIt = 'Put the whole value in quotes.';
const specialSpace = 'a special space, as copied from a web page. Use ordinary spaces.';
const lineUp = 'Line it up with the other entries of its block.';

/** The library's own messages speak of YAML's grammar, and some repeat a value that may be a secret. */
const wording: Partial<Record<YAMLError['code'], string>> = {
  BAD_DQ_ESCAPE: 'A backslash in double quotes starts an escape. Use single quotes, or write \\\\.',
  BAD_INDENT: `This line is indented wrongly. ${lineUp}`,
  BAD_SCALAR_START: `A value cannot start with this character. ${quoteIt}`,
  BLOCK_AS_IMPLICIT_KEY: `A second ": " follows this name. If it is part of the value, put the whole value in quotes; if it starts an entry, give that its own line, lined up with its neighbours.`,
  MULTILINE_IMPLICIT_KEY: 'A name here lacks its ": ", or the next line is indented too far. Write name: value.',
  MULTIPLE_DOCS: 'A second YAML document starts here. Remove the --- and keep all pipelines in one.',
  RESOURCE_EXHAUSTION: 'This is nested too deeply.',
  TAB_AS_INDENT: 'This line is indented with a tab, which YAML does not allow. Use spaces.',
  TAG_RESOLVE_FAILED: `A value that starts with ! is a YAML tag. ${quoteIt}`,
};

/** Throws for text that is not YAML. Past the first such error nothing is certain, so only that one is told. */
export function parseYaml(mistakes: Mistakes): Document {
  const { text } = mistakes;
  const document = parseDocument(text, { prettyErrors: false, uniqueKeys: false });
  const tags = document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED');
  const [first] = [...document.errors, ...tags].sort((a, b) => a.pos[0] - b.pos[0]);
  const tab = first && /^ *\t[ \t]*[^\s#]/m.exec(text);
  const wideSpace = /^ *[\u00a0\u2000-\u200b\u3000]/m.exec(text);
  if (tab && tab.index <= first.pos[1] + 1) {
    mistakes.add(text.indexOf('\t', tab.index), wording.TAB_AS_INDENT as string);
  } else if (wideSpace) {
    const message = `This line is indented with ${specialSpace}`;
    mistakes.add(wideSpace.index + wideSpace[0].length - 1, message);
  } else if (first) {
    const offset = Math.min(first.pos[0], text.trimEnd().length);
    mistakes.add(...explain(first, text, offset));
  }
  mistakes.throwIfAny();
  return document;
}

function explain({ code, message }: YAMLError, text: string, offset: number): [offset: number, message: string] {
  const lineStart = text.lastIndexOf('\n', offset - 1) + 1;
  const before = text.slice(lineStart, offset);
  if (before.endsWith('$') && text[offset] === '{') {
    return [offset - 1, 'Inside { } or [ ], a value that holds a variable needs quotes: "${NAME}".'];
  }
  const rest = text.slice(offset).split('\n', 1)[0];
  if (rest.startsWith('```')) return [offset, 'This is a Markdown fence, not YAML. Remove the lines of backticks.'];
  const special = rest.search(/(?<=:)[\u00a0\u2000-\u200b\u3000]/);
  if (special >= 0) return [offset + special, `This is ${specialSpace}`];
  const unclosed = /^Missing closing (["'])/.exec(message)?.[1];
  if (unclosed) {
    return [
      Math.max(0, text.lastIndexOf(unclosed, offset)),
      `This quote is never closed. Add the closing ${unclosed}.`,
    ];
  }
  const bracket = /end with a ([\]}])/.exec(message)?.[1];
  if (bracket) {
    const opening = bracket === ']' ? '[' : '{';
    return [
      Math.max(0, text.lastIndexOf(opening, offset)),
      `A ${opening} is never closed. Add the closing ${bracket}.`,
    ];
  }
  if (/^Implicit map keys need/.test(message))
    return [offset, 'This is not an entry. Write name: value, with a space after the colon.'];
  const fallback =
    before.trim() === '' ? `This line does not fit here. ${lineUp}` : `YAML cannot read this. ${quoteIt}`;
  return [offset, wording[code] ?? fallback];
}
