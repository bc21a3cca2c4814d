import { Parser } from 'saxen';

export interface XmlListener {
  /** Names come without their namespace's prefix. An attribute's value is as written: see `xmlText`. */
  open?(name: string, attributes: () => Record<string, string>): void;
  /** `text` is what stood since the last tag. */
  close?(name: string, text: string): void;
}

/** The parser holds a tag or a text until its end, so there is a bound on each. */
const maxTokenCharacters = 16 * 1024 * 1024;
const entities: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** Undoes XML's escapes. No entity but the five built-in ones is expanded. */
export function xmlText(written: string): string {
  if (!written.includes('&') && !written.includes('\r')) return written;
  return written
    .replace(/\r\n?/g, '\n')
    .replace(/&(?:(amp|lt|gt|quot|apos)|#(\d{1,7}|x[\da-fA-F]{1,6}));/g, (whole, name, number) => {
      if (name) return entities[name];
      const code = Number(`0${number}`);
      return code <= 0x10ffff ? String.fromCodePoint(code) : whole;
    });
}

export function xmlEscaped(text: string): string {
  return text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Takes a document in pieces that may be cut anywhere. Throws if it is not well-formed. */
export function xmlReader({ open, close }: XmlListener): { write(xml: string): void; end(): void } {
  const local = (name: string): string => name.slice(name.indexOf(':') + 1);
  const parser = new Parser();
  let text = '';
  let sinceTag = 0;
  parser.on('openTag', (name, attributes) => {
    text = '';
    sinceTag = 0;
    open?.(local(name), attributes);
  });
  parser.on('closeTag', (name) => {
    close?.(local(name), text);
    text = '';
  });
  parser.on('text', (written) => {
    text += xmlText(written);
  });
  parser.on('cdata', (written) => {
    text += written;
  });
  parser.on('error', (error) => {
    throw error;
  });
  return {
    write(xml) {
      sinceTag += xml.length;
      if (sinceTag > maxTokenCharacters) throw new Error('an element is too long');
      parser.write(xml);
    },
    end: () => void parser.end(),
  };
}
