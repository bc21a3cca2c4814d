const mask = '***';

/** Shorter ones, and plain words, are hidden only as whole words: a password of `a` must not eat every message. */
const shortestLooseSecret = 6;

const secretWord = '(?:pass(?:word|wd|phrase)|secret|token|authorization|cookie|(?:api|access|secret)[_-]?key|appid)';
const secretOption = new RegExp(`${secretWord}$`, 'i');
const secretVariable = new RegExp(`(?:${secretWord}|_pass|_pwd)$`, 'i');
const urlPassword = /(?<=:\/\/[^\s:/@]{0,256}:)\S{1,1024}(?=@)/g;
const urlUser = /:\/\/([^\s:/@]{1,256}):[^\s@]{1,1024}@/g;
const credentialLead = '(?:Bearer |(?:pass(?:word)?|pwd|secret|token|key|appid|sig)=)';
const urlQuerySecret = new RegExp(`(?<=[?&][\\w-]{0,40}(?:${secretWord}|key|sig)=)[^\\s&#'"]+`, 'gi');
/** The path of a webhook is often all that guards it. */
const urlPath = /(?<=https?:\/\/[^\s/]{1,300}\/)[^\s'"]+/gi;
const onlyVariable = /["']?(?:\w+ )?\$\{\w+(?::-)?\}["']?(?:[\s,}]|$)/;
const afterSecretWord = new RegExp(
  `(${secretWord}["']?\\s*(?::(?!-\\})|=|(?=\\s\\w))\\s*)(?!\\s|${onlyVariable.source})(.+)`,
  'gi',
);

/** A word or two, or a small number: records hold such texts by chance. */
const plainText = /^(?:(?:(?:^|[ _-])(?:[A-Z]?[a-z]{1,12}|[A-Z]{1,12})){1,2}|\d{1,6})$/;
/** Passwords that servers come with, and that messages use as words. */
const stockWords = 'admin false kafka mongo mongodb password postgres root secret test token true weir'.split(' ');

/** The texts that no log, error or API answer may show. */
export class Secrets {
  readonly #spellings = new Set<string>();
  readonly #open = new Set(stockWords);
  #patterns: Partial<Record<Reach, RegExp>> = {};

  add(secret: string): void {
    for (const text of [secret, decoded(secret)].map((each) => each.trim().toWellFormed())) {
      if (text === '') continue;
      const inForm = new URLSearchParams({ s: text }).toString().slice(2);
      const inJson = JSON.stringify(text).slice(1, -1);
      for (const spelling of [text, encodeURIComponent(text), encodeURI(text), inForm, inJson]) {
        this.#spellings.add(spelling);
      }
    }
    this.#patterns = {};
  }

  /** A name that is shown anyway. To mask it wherever it stands would spoil the name and give the secret away. */
  addOpenName(name: string): void {
    for (const word of [name, ...name.split(/[^A-Za-z0-9]+/)]) this.#open.add(word);
    this.#patterns = {};
  }

  /** A kind names its secrets only once its options are right, so errors rely on what a value looks like. */
  addIfSecretOption(name: string, text: string): void {
    if (secretOption.test(name)) this.add(text);
    for (const [found] of [...text.matchAll(urlPassword), ...text.matchAll(urlQuerySecret)]) this.add(found);
    for (const [, user] of text.matchAll(urlUser)) this.addOpenName(user);
  }

  addIfSecretVariable(name: string, value: string): void {
    if (secretVariable.test(name)) this.add(value);
  }

  redact(text: string): string {
    return text.replace(this.#pattern('messages'), mask);
  }

  /** For keys and values, where a plain word is the user's data even if a password spells the same. */
  redactData(text: string): string {
    return this.#spellings.size === 0 ? text : text.replace(this.#pattern('data'), mask);
  }

  /** For a line of the file, which may not even be YAML. Keeps its length, so that a caret below it stays true. */
  redactSource(line: string): string {
    const stars = (found: string): string => '*'.repeat(found.length);
    return line
      .replace(this.#pattern('messages'), stars)
      .replace(urlPassword, (found) => (/^\$\{\w+\}$/.test(found) ? found : stars(found)))
      .replace(urlQuerySecret, stars)
      .replace(urlPath, stars)
      .replace(afterSecretWord, (_, name: string, value: string) => name + stars(value));
  }

  #pattern(reach: Reach): RegExp {
    this.#patterns[reach] ??= new RegExp(
      [...this.#spellings]
        .sort((a, b) => b.length - a.length)
        .map((text) => patternOf(text, this.#open.has(text) || (reach === 'data' && plainText.test(text))))
        .join('|') || '(?!)',
      'g',
    );
    return this.#patterns[reach];
  }
}

type Reach = 'messages' | 'data';

/** An `ordinary` text is hidden only where it stands as a credential. */
function patternOf(spelling: string, ordinary: boolean): string {
  const exact = spelling.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const pattern = exact.replace(/%[0-9A-F]{2}/gi, (code) => `(?:${code.toUpperCase()}|${code.toLowerCase()}|${code})`);
  if (ordinary) return `${pattern}(?:(?=@)(?<=:${pattern})|(?![A-Za-z0-9])(?<=${credentialLead}${pattern}))`;
  const loose = spelling.length >= shortestLooseSecret && !plainText.test(spelling);
  return loose ? pattern : `(?<![A-Za-z0-9])${pattern}(?![A-Za-z0-9])`;
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
