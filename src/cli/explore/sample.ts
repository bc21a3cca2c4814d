import { stringAt, walkContainer } from '../../formats/json/parse.ts';
import { openBrace, openBracket, quote, skipValue } from '../../formats/json/scan.ts';

/** Records whose names are data would otherwise make a path each. */
const maxPaths = 2000;
const maxDepth = 6;

/** All that the sampled records hold at one path. */
export class SampledPath {
  /** Its numbers, booleans and texts as they were written, in the order of the records. */
  readonly texts: string[] = [];
  quoted = 0;
  objects = 0;
  lists = 0;
  listsOfOne = 0;
  /** By name. Under 0 is the first element of a list. */
  readonly children = new Map<string | number, SampledPath>();

  constructor(readonly path: (string | number)[]) {}

  get count(): number {
    return this.texts.length + this.objects + this.lists;
  }
}

export class Sample {
  readonly root = new SampledPath([]);
  readonly keys = new SampledPath([]);
  records = 0;
  bytes = 0;
  private paths = 0;

  /** `json` must be valid. */
  add(json: string): void {
    this.records++;
    this.bytes += json.length;
    this.addTo(this.root, json);
  }

  addTo(at: SampledPath, json: string): void {
    const bytes = Buffer.from(json);
    this.visit(at, bytes, 0);
  }

  /** Walks the text, since a parsed number no longer says whether it was written as 20 or 20.0. Returns its end. */
  private visit(at: SampledPath | undefined, bytes: Buffer, start: number): number {
    const isList = bytes[start] === openBracket;
    if (!at) return skipValue(bytes, start, bytes.length, 0);
    if (!isList && bytes[start] !== openBrace) {
      const end = skipValue(bytes, start, bytes.length, 0);
      const isQuoted = bytes[start] === quote;
      const text = isQuoted ? stringAt(bytes, start, end) : bytes.toString('latin1', start, end);
      if (isQuoted) at.quoted++;
      if (isQuoted || text !== 'null') at.texts.push(text);
      return end;
    }
    let members = 0;
    const end = walkContainer(bytes, start, bytes.length, (nameStart, nameEnd, valueStart) => {
      const name = isList ? members : stringAt(bytes, nameStart, nameEnd);
      members++;
      return this.visit(isList && name !== 0 ? undefined : this.childOf(at, name), bytes, valueStart);
    });
    if (!isList) at.objects++;
    else at.lists++;
    if (isList && members === 1) at.listsOfOne++;
    return end;
  }

  private childOf(parent: SampledPath, name: string | number): SampledPath | undefined {
    if (!parent.children.has(name) && this.paths < maxPaths && parent.path.length < maxDepth) {
      parent.children.set(name, new SampledPath([...parent.path, name]));
      this.paths++;
    }
    return parent.children.get(name);
  }
}
