import type { Mistakes } from './mistakes.ts';

export type Path = readonly (string | number)[];

export interface Scalar {
  /** With variables replaced. */
  text: string;
  /** What YAML makes of it. */
  value: string | number | boolean | null;
  fromVariable: boolean;
  /** Where an index of `text` lies in the file. */
  offsetOf(at: number): number;
}

/** A value of the topology file that knows where it was written. Names keep their order, whatever they look like. */
export class Place {
  scalar?: Scalar;
  entries?: Map<string, Place>;
  items?: Place[];
  /** Its mistake has been dealt with. Reading it gives nothing and says nothing, so no error follows from it. */
  broken = false;

  constructor(
    readonly mistakes: Mistakes,
    readonly path: Path,
    /** Of its name, or of the item in a list. */
    readonly offset: number,
  ) {}

  /** How messages call it. */
  get label(): string {
    const name = this.path.findLast((part) => typeof part === 'string');
    if (name === undefined) return 'The topology';
    return typeof this.path.at(-1) === 'number' ? `An item of "${name}"` : `"${name}"`;
  }

  /** False for an option that is absent or has no value. */
  get given(): boolean {
    return this.broken || Boolean(this.entries ?? this.items) || (this.scalar?.value ?? null) !== null;
  }

  get children(): Place[] {
    return this.items ?? [...(this.entries?.values() ?? [])];
  }

  /** False if it, or anything in it, is broken. */
  get sound(): boolean {
    return !this.broken && this.children.every((child) => child.sound);
  }

  /** What is absent lies where its parent does. */
  get(...path: Path): Place {
    if (path.length === 0) return this;
    const [first, ...rest] = path;
    let child = typeof first === 'number' ? this.items?.[first] : this.entries?.get(first);
    if (!child) {
      child = new Place(this.mistakes, [...this.path, first], this.scalar?.offsetOf(0) ?? this.offset);
      child.broken = this.broken;
    }
    return child.get(...rest);
  }

  /** A single value stands for a list of one. */
  asList(): Place[] {
    return this.items ?? (this.given ? [this] : []);
  }

  /** Points at the value, or at index `at` of its text. */
  problem(message: string, at = 0): undefined {
    this.mistakes.add(this.given && this.scalar ? this.scalar.offsetOf(at) : this.offset, message);
  }

  /** Points at the name. */
  misplaced(message: string): undefined {
    this.mistakes.add(this.offset, message);
  }

  warn(message: string): void {
    this.mistakes.warn(this.offset, message);
  }
}
