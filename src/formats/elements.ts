import { Rejection } from '../values/reject.ts';
import { shortened } from './fields/conversion.ts';
import { type Path, parsePath } from './fields/path.ts';
import { isNull, type Json, JsonPaths, textOfJson } from './json/paths.ts';
import { closeBracket, comma, openBracket, skipSpace, skipValue } from './json/scan.ts';
import { logicalWithin } from './schemas/logical.ts';

/** The path that the option `records` names: `$`, `items` or `$.items`. Undefined for a slip. */
export function recordsPath(written: string): Path | undefined {
  return written === '$' ? [] : parsePath(written.replace(/^\$\./, ''));
}

/** Goes through the array that holds a message's records. */
export class Elements {
  private readonly paths: JsonPaths;
  private array: Json | undefined;
  private at = 0;

  constructor(private readonly written: string) {
    this.paths = JsonPaths.of([recordsPath(written) as Path]);
  }

  get more(): boolean {
    return this.array !== undefined && this.array.bytes[this.at] !== closeBracket;
  }

  /** Checks the whole message first, so that one that is cut short gives no record. A null array is an empty one. */
  open(message: Json): void {
    this.array = undefined;
    const [array] = this.paths.find(message);
    if (!array)
      throw new Rejection('missing', `The message has no ${this.written}. Check the source's records option.`);
    if (isNull(array)) return;
    if (array.bytes[array.start] !== openBracket) {
      const found = `${this.written === '$' ? 'The message' : this.written} is ${shortened(textOfJson(array))}`;
      throw new Rejection('wrong_type', `${found}, not an array. Check the source's records option.`);
    }
    this.array = array;
    this.at = skipSpace(array.bytes, array.start + 1, array.end);
  }

  next(): Json {
    const { bytes, end: arrayEnd, logical } = this.array as Json;
    const start = this.at;
    const end = skipValue(bytes, start, arrayEnd, 0);
    this.at = skipSpace(bytes, end, arrayEnd);
    if (bytes[this.at] === comma) this.at = skipSpace(bytes, this.at + 1, arrayEnd);
    return { bytes, start, end, logical: logical && logicalWithin(logical, 0) };
  }
}
