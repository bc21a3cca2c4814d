import type { Field } from '../field.ts';
import { looseName, pathText } from '../fields/path.ts';

/** What a pipeline's fields say of a table's columns. */
export class DeclaredColumns {
  /** The column that each field reads, in the order of the fields and without repeats. */
  readonly names: string[];
  private readonly loose: Set<string>;
  private readonly asJson = new Set<string>();
  private readonly asScalar = new Set<string>();

  constructor(fields: readonly Field[] = []) {
    const names = new Set<string>();
    for (const { from, type } of fields) {
      const paths = from.flatMap((source) => ('path' in source ? [source.path] : []));
      if (paths.length > 0) names.add(pathText(paths[0]));
      for (const path of paths) {
        (type.kind === 'json' ? this.asJson : this.asScalar).add(looseName(pathText(path)));
        if (path.length > 1) this.asJson.add(looseName(`${path[0]}`));
      }
    }
    this.names = [...names];
    this.loose = new Set([...this.asJson, ...this.asScalar]);
  }

  /** How many of these names a field reads. */
  matches(names: readonly string[]): number {
    return names.filter((name) => this.loose.has(looseName(name))).length;
  }

  /** Whether JSON in the column's text is to be read as a value. A field of another type needs the text itself. */
  wantsJson(column: string): boolean {
    return this.asJson.has(looseName(column)) && !this.wantsScalar(column);
  }

  wantsScalar(column: string): boolean {
    return this.asScalar.has(looseName(column));
  }
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

export function isJsonContainer(text: string): boolean {
  return (text[0] === '{' || text[0] === '[') && isJson(text);
}
