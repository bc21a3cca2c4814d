const mask = '***';

/** Shorter ones are hidden only as whole words: a password of `a` must not eat every message. */
const shortestLooseSecret = 6;

const secretWord = '(?:pass(?:word|wd|phrase)|secret|token|authorization|cookie|(?:api|access|secret)[_-]?key|appid)';
const secretOption = new RegExp(`${secretWord}$`, 'i');
const secretVariable = new RegExp(`(?:${secretWord}|_pass|_pwd)$`, 'i');
const urlPassword = /(?<=:\/\/[^\s:/@]{0,256}:)\S{1,1024}(?=@)/g;
const urlQuerySecret = new RegExp(`(?<=[?&][\\w-]{0,40}(?:${secretWord}|key|sig)=)[^\\s&#'"]+`, 'gi');
/** The path of a webhook is often all that guards it. */
const urlPath = /(?<=https?:\/\/[^\s/]{1,300}\/)[^\s'"]+/gi;
const onlyVariable = /["']?(?:\w+ )?\$\{\w+(?::-)?\}["']?(?:[\s,}]|$)/;
const afterSecretWord = new RegExp(
  `(${secretWord}["']?\\s*(?::(?!-\\})|=|(?=\\s\\w))\\s*)(?!\\s|${onlyVariable.source})(.+)`,
  'gi',
);

/** The texts that no log, error or API answer may show. */
export class Secrets {
  readonly #spellings = new Set<string>();
  #pattern: RegExp | undefined;

  add(secret: string): void {
    for (const text of [secret, decoded(secret)].map((each) => each.trim().toWellFormed())) {
      if (text === '') continue;
      const inForm = new URLSearchParams({ s: text }).toString().slice(2);
      const inJson = JSON.stringify(text).slice(1, -1);
      for (const spelling of [text, encodeURIComponent(text), encodeURI(text), inForm, inJson]) {
        this.#spellings.add(spelling);
      }
    }
    this.#pattern = undefined;
  }

  /** A kind names its secrets only once its options are right, so errors rely on what a value looks like. */
  addIfSecretOption(name: string, text: string): void {
    if (secretOption.test(name)) this.add(text);
    for (const [found] of [...text.matchAll(urlPassword), ...text.matchAll(urlQuerySecret)]) this.add(found);
  }

  addIfSecretVariable(name: string, value: string): void {
    if (secretVariable.test(name)) this.add(value);
  }

  redact(text: string): string {
    return this.#hide(text, () => mask);
  }

  /** For a line of the file, which may not even be YAML. Keeps its length, so that a caret below it stays true. */
  redactSource(line: string): string {
    const stars = (found: string): string => '*'.repeat(found.length);
    return this.#hide(line, stars)
      .replace(urlPassword, (found) => (/^\$\{\w+\}$/.test(found) ? found : stars(found)))
      .replace(urlQuerySecret, stars)
      .replace(urlPath, stars)
      .replace(afterSecretWord, (_, name: string, value: string) => name + stars(value));
  }

  #hide(text: string, cover: (found: string) => string): string {
    if (this.#spellings.size === 0) return text;
    const longestFirst = (): string[] => [...this.#spellings].sort((a, b) => b.length - a.length);
    this.#pattern ??= new RegExp(longestFirst().map(patternOf).join('|'), 'g');
    return text.replace(this.#pattern, cover);
  }
}

function patternOf(spelling: string): string {
  const exact = spelling.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const pattern = exact.replace(/%[0-9A-F]{2}/gi, (code) => `(?:${code.toUpperCase()}|${code.toLowerCase()}|${code})`);
  return spelling.length < shortestLooseSecret ? `(?<![A-Za-z0-9])${pattern}(?![A-Za-z0-9])` : pattern;
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
