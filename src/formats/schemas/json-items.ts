import { Rejection } from '../../values/reject.ts';
import { maxRecordBytes } from '../records.ts';

/** Names are repeated in JSON, so a small message can stand for a very large text. */
export const maxJsonLength = 2 * maxRecordBytes;

export function checkJsonLength(length: number): void {
  if (length <= maxJsonLength) return;
  throw new Rejection('too_large', `As JSON the record has over ${maxJsonLength} characters. Send smaller ones.`);
}

/** A short string costs many times its length, so they are joined in groups of this many. */
const groupSize = 1024;

/** The items of a JSON array, or the members of an object, up to `maxJsonLength`. */
export class JsonItems {
  private readonly groups: string[] = [];
  private items: string[] = [];
  private length = 0;

  add(json: string): void {
    this.length += json.length + 1;
    checkJsonLength(this.length);
    if (this.items.push(json) < groupSize) return;
    this.groups.push(this.items.join(','));
    this.items = [];
  }

  array(): string {
    return `[${this.joined()}]`;
  }

  object(): string {
    return `{${this.joined()}}`;
  }

  private joined(): string {
    return (this.groups.length > 0 ? [...this.groups, ...this.items] : this.items).join(',');
  }
}
