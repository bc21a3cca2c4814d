import { Failure } from '../../../system/failure.ts';
import type { XmlListener } from '../xml.ts';

const maxBytes = 512 * 1024 * 1024;
const slabBytes = 4 * 1024 * 1024;
const maxTextCharacters = 16 * 1024 * 1024;

/** Joins the runs of a cell's text, without the reading aids of Japanese. */
export class RichText {
  private text = '';
  private isPhonetic = false;

  open(name: string): void {
    if (name === 'rPh') this.isPhonetic = true;
  }

  close(name: string, text: string): void {
    if (name === 'rPh') this.isPhonetic = false;
    else if (name === 't' && !this.isPhonetic) this.text += text;
    if (this.text.length > maxTextCharacters) throw new Error('a text is too long');
  }

  take(): string {
    const { text } = this;
    this.text = '';
    return cellText(text);
  }
}

/** Undoes the `_x000D_` by which a workbook spells control characters, and drops padding as CSV does. */
export function cellText(written: string): string {
  const character = (_: string, code: string): string => String.fromCharCode(Number.parseInt(code, 16));
  return (written.includes('_x') ? written.replace(/_x([\da-fA-F]{4})_/g, character) : written).trim();
}

/** The texts that cells refer to by number. They are kept as bytes, which take a third of what strings would. */
export class SharedStrings {
  private readonly slabs: Buffer[] = [];
  private used = 0;
  private bytes = 0;
  /** Three for each text: its slab, start and end. */
  private places = new Uint32Array(3 * 1024);
  private count = 0;

  constructor(private readonly name: string) {}

  listener(): XmlListener {
    const rich = new RichText();
    return {
      open: (name) => rich.open(name),
      close: (name, text) => (name === 'si' ? this.add(rich.take()) : rich.close(name, text)),
    };
  }

  get(index: number): string {
    if (!(Number.isInteger(index) && index >= 0 && index < this.count)) throw new Error('a cell refers to no text');
    const { places } = this;
    return this.slabs[places[index * 3]].toString('utf8', places[index * 3 + 1], places[index * 3 + 2]);
  }

  private add(text: string): void {
    const length = Buffer.byteLength(text);
    this.bytes += length + 12;
    if (this.bytes > maxBytes) {
      throw new Failure(`${this.name} holds over ${maxBytes >> 20} MiB of distinct text. Save it as CSV.`);
    }
    const { slabs } = this;
    if (slabs.length === 0 || this.used + length > slabs[slabs.length - 1].length) {
      slabs.push(Buffer.allocUnsafeSlow(Math.max(slabBytes, length)));
      this.used = 0;
    }
    if (this.count * 3 === this.places.length) {
      const larger = new Uint32Array(this.places.length * 2);
      larger.set(this.places);
      this.places = larger;
    }
    slabs[slabs.length - 1].write(text, this.used);
    this.places.set([slabs.length - 1, this.used, this.used + length], this.count++ * 3);
    this.used += length;
  }
}
