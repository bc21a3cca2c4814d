import { valueAt } from '../../formats/files/piece.ts';
import { type Message, maxRecordBytes, type Records } from '../../formats/records.ts';

const lineFeed = Buffer.from('\n');

/** Puts server-sent events together from lines, by the rules of the HTML standard. */
export class EventReader {
  /** Of the last whole event, to go on from after a reconnection. */
  lastId = '';
  retryMs = 0;
  private id = '';
  private data: Buffer[] = [];
  private dataBytes = 0;

  constructor(private readonly onTooLarge: () => void) {}

  /** Forgets an event that the last connection left unfinished. */
  restart(): void {
    this.id = this.lastId;
    this.data = [];
    this.dataBytes = 0;
  }

  /** The events that these lines complete. An event's id is its key. */
  read(lines: Records): Message[] {
    const messages: Message[] = [];
    for (let index = 0; index < lines.count; index++) {
      const line = valueAt(lines, index);
      if (lines.faults?.get(index)?.reason === 'too_large') this.dataBytes = Number.POSITIVE_INFINITY;
      else if (line.length > 0) this.field(line);
      else {
        if (this.dataBytes > maxRecordBytes) this.onTooLarge();
        else if (this.data.length > 0)
          messages.push({ key: this.id || null, value: Buffer.concat(this.data.slice(1)) });
        this.lastId = this.id;
        this.restart();
      }
    }
    return messages;
  }

  private field(line: Buffer): void {
    const colon = line.includes(':') ? line.indexOf(':') : line.length;
    const name = line.toString('latin1', 0, colon);
    const value = line.subarray(line[colon + 1] === 32 ? colon + 2 : colon + 1);
    if (name === 'data') {
      this.dataBytes += value.length + 1;
      if (this.dataBytes <= maxRecordBytes) this.data.push(lineFeed, value);
    } else if (name === 'id' && !/[\p{Cc}]/u.test(value.toString())) this.id = value.toString();
    else if (name === 'retry' && /^\d{1,8}$/.test(value.toString())) this.retryMs = Number(value.toString());
  }
}
