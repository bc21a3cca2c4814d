import { nearest } from '../../system/nearest.ts';
import type { Value } from '../../values/value.ts';
import { shortened } from './conversion.ts';
import { type FieldReader, sourcesText } from './field-reader.ts';
import { looseName, type Path, pathText } from './path.ts';

/** Names are gathered from this many records. With a likely misspelling among them, that is enough to speak up. */
const sampledRecords = 20;
/** Without one the field may just be rare, so more records are awaited. */
const patientRecords = 1000;
const maxNames = 500;
const listedNames = 12;

/** A path through an array reads only its first element, which is seldom what is meant. */
function adviceOn(meant: string): string {
  const question = `Did you mean ${JSON.stringify(meant)}?`;
  const array = meant.indexOf('[0]');
  if (array === 0) return 'Each message is an array. To read every element as a record, set records: $ on the source.';
  if (/^(payload\.)?(after|before)\./.test(meant))
    return `${question} For Debezium's change events, set envelope: debezium.`;
  if (array < 0 || meant.endsWith('[0]')) return question;
  return `${question} That is the first element only. For a record from each, set records: ${meant.slice(0, array)} on a topic source.`;
}

/** Watches for declared fields that no record has. */
export class Absences {
  private unseen: FieldReader[];
  private records = 0;
  private readonly names = new Set<string>();

  constructor(readers: readonly FieldReader[]) {
    this.unseen = readers.filter(({ field }) => field.from.every((source) => 'path' in source));
  }

  get isWatching(): boolean {
    return this.unseen.length > 0;
  }

  /** Takes note of the record that was just located. Returns true if it would like to `sample` it. */
  observe(): boolean {
    if (this.unseen.some((reader) => reader.isPresent())) {
      this.unseen = this.unseen.filter((reader) => !reader.isPresent());
    }
    return ++this.records <= sampledRecords && this.isWatching;
  }

  sample(value: Value, path: Path = []): void {
    if (this.names.size >= maxNames) return;
    if (path.length > 0) this.names.add(shortened(pathText(path)));
    if (Array.isArray(value)) {
      if (value.length > 0) this.sample(value[0], [...path, 0]);
    } else if (typeof value === 'object' && value !== null) {
      for (const name of Object.keys(value)) this.sample(value[name], [...path, shortened(name)]);
    }
  }

  takeWarnings(atEnd: boolean): string[] {
    if (this.records < (atEnd ? 1 : sampledRecords)) return [];
    const warnings: string[] = [];
    this.unseen = this.unseen.filter((reader) => {
      const { field } = reader;
      const meant = this.nearestName(reader);
      if (meant === undefined && !atEnd && this.records < patientRecords) return true;
      // A default says that the field is expected to be absent.
      if (meant === undefined && field.default !== null) return false;
      const remedy = meant === undefined ? `${this.listing()} Set from to the right name.` : adviceOn(meant);
      warnings.push(`Field ${field.name}: no record has ${sourcesText(field)} (${this.records} read). ${remedy}`);
      return false;
    });
    return warnings;
  }

  private nearestName({ field }: FieldReader): string | undefined {
    const names = [...this.names];
    for (const source of field.from) {
      if (!('path' in source)) continue;
      const wanted = looseName(pathText(source.path));
      const last = looseName(`${source.path.at(-1)}`);
      const close = nearest(wanted, names.map(looseName));
      const meant =
        names.find((name) => looseName(name) === close) ??
        names.find((name) => looseName(name.slice(name.lastIndexOf('.') + 1)) === last) ??
        names.find((name) => wanted.length > 3 && looseName(name).includes(wanted));
      if (meant !== undefined) return meant;
    }
    return undefined;
  }

  private listing(): string {
    const names = [...this.names].sort((one, other) => one.split(/[.[]/).length - other.split(/[.[]/).length);
    if (names.length === 0) return 'The records have no names in them.';
    const listed = names.slice(0, listedNames).map((name) => JSON.stringify(name));
    return `The records have ${listed.join(', ')}${names.length > listedNames ? ' and more' : ''}.`;
  }
}
