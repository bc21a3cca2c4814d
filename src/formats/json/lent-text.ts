import { viewOf } from '../bytes.ts';

/**
 * A checked JSON string, with its quotes, where it lies in a record. It stands in a row for a text that is only
 * copied, until the next record is decoded.
 */
export class LentText {
  bytes: Buffer = Buffer.alloc(0);
  view = viewOf(this.bytes);
  start = 0;
  end = 0;

  at(bytes: Buffer, view: DataView, start: number, end: number): this {
    if (view !== this.view) {
      this.bytes = bytes;
      this.view = view;
    }
    this.start = start;
    this.end = end;
    return this;
  }
}
