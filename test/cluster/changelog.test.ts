import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { ChangelogReader, logChange, piecesOf } from '../../src/cluster/changelog/changelog.ts';
import { pieceBytes } from '../../src/cluster/cluster-log.ts';
import { packRecords } from '../../src/formats/records.ts';

const values = [];
const valueOfLength = (length) => values[values.push(randomBytes(length).fill(0, 0, 1)) - 1];
const [small, large, larger] = [1, pieceBytes + 1, 3 * pieceBytes].map(valueOfLength);
/** A difference between two large buffers takes minutes to print. */
const brief = (changes) =>
  changes.map(([key, value]) => [key, value && values.findIndex((each) => each.equals(value))]);

function logOf(changes) {
  const [messages, last] = [[], new Map()];
  for (const [key, value] of changes) {
    logChange(messages, [key, value], piecesOf(last.get(key)));
    last.set(key, value);
  }
  return messages.map((message, offset) => ({ ...message, offset }));
}

/** Reads one record at a time, from a buffer that is then used for something else. */
function replay(log, reader = new ChangelogReader()) {
  return log.flatMap((message) => {
    const records = packRecords([message], message.offset, 0);
    const changes = brief([...reader.changes(records)]);
    records.bytes.fill(0);
    return changes;
  });
}

describe('a changelog', () => {
  test.each([1, pieceBytes, pieceBytes + 1, 2 * pieceBytes, 2 * pieceBytes + 1])('carries %i bytes', (length) => {
    const changes = [
      ['\0\xff:key', valueOfLength(length)],
      ['gone', null],
    ];
    const log = logOf(changes);
    expect(Math.max(...log.map(({ value }) => value?.length ?? 0))).toBeLessThanOrEqual(pieceBytes);
    expect(replay(log)).toEqual(brief(changes));
  });

  test('keeps no piece of a value that has shrunk or gone', () => {
    const held = (...history) => {
      const latest = new Map(logOf(history.map((value) => ['a', value])).map(({ key, value }) => [String(key), value]));
      return [...latest.values()].filter(Boolean).length;
    };
    expect([held(larger), held(larger, large), held(larger, small), held(larger, null)]).toEqual([4, 3, 1, 0]);
  });

  test('gives only whole values, and the last of each key, whichever older records compaction has taken', () => {
    const changes = [
      ['a', large],
      ['b', large],
      ['a', larger],
      ['b', null],
    ];
    const log = logOf(changes);
    const olderRecords = 6;
    for (let taken = 0; taken < 2 ** olderRecords; taken++) {
      const read = replay(log.filter(({ offset }) => !((taken >> offset) & 1)));
      const isWhole = [taken % 8 === 0, taken < 8, true, true];
      expect(read).toEqual(brief(changes.filter((_, index) => isWhole[index])));
    }
  });

  test('can be left at any record, and another reader goes on', () => {
    const changes = [
      ['a', larger],
      ['b', small],
      ['a', large],
    ];
    const log = logOf(changes);
    for (let next = 0; next <= log.length; next++) {
      const reader = new ChangelogReader();
      const before = replay(log.slice(0, next), reader);
      expect([...before, ...replay(log.slice(reader.resumeAt(next)))]).toEqual(brief(changes));
    }
  });
});
