// Each job's messages. An input is `pieces` of whole lines, and a function that works out the result they must give.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { dataFolder, rainfallRows, repeated, seededRandom } from '../support/rainfall-rows.mjs';
import { cycled, totalsOf } from '../support/totals.mjs';

const [stepMs, windowMs, hourMs, dayMs] = [10_000, 20 * 60_000, 3_600_000, 86_400_000];
const firstDayMs = Date.UTC(2017, 11, 22);

const repeating = (rows, count) => ({ pieces: repeated(rows, count), expected: () => totalsOf(cycled(rows, count)) });

function* inPieces(rows, lineOf) {
  let piece = '';
  for (const row of rows) {
    piece += lineOf(row);
    if (piece.length < 1 << 18) continue;
    yield piece;
    piece = '';
  }
  yield piece;
}

export const rainfall = (count) => repeating(rainfallRows(), count);

/** Half of the rows, at random, have their fields backwards. */
export function twoOrders(count) {
  const random = seededRandom();
  const fieldsOf = (line) => line.slice(1, -2).split(/, (?=")/);
  const backwards = (row) => ({ ...row, line: `{${fieldsOf(row.line).reverse().join(', ')}}\n` });
  const rows = rainfallRows().map((row) => (random() < 0.5 ? row : backwards(row)));
  return repeating(rows, count);
}

export function rsvps(count) {
  // The file's last line is cut short.
  const lines = readFileSync(join(dataFolder, 'meetup/rsvps.jsonl'), 'utf8').split('\n').slice(0, -1);
  const rows = lines.map((line) => {
    const { group, venue } = JSON.parse(line);
    return { key: group.group_city, value: venue?.lat ?? null, line: `${line}\n` };
  });
  return repeating(rows, count);
}

/** Ten readings for each sensor, on average, evenly spread over three hours. */
function* readings(count) {
  const random = seededRandom();
  for (let index = 0; index < count; index++) {
    const key = `sensor-${Math.floor((random() * count) / 10)}`;
    yield { key, value: Math.floor(random() * 30_000) / 10, at: firstDayMs + Math.floor((index / count) * 3 * hourMs) };
  }
}

export function sensors(count) {
  const lineOf = ({ key, value }) => `{"division": "${key}", "year": 2000, "annual": ${value.toFixed(1)}}\n`;
  return { pieces: inPieces(readings(count), lineOf), expected: () => totalsOf(readings(count)) };
}

export function timedSensors(count) {
  function* byHour() {
    for (const { key, value, at } of readings(count)) yield { key: `${key} ${at - (at % hourMs)}`, value };
  }
  const lineOf = ({ key, value, at }) => `{"division": "${key}", "at": ${at}, "annual": ${value.toFixed(1)}}\n`;
  return { pieces: inPieces(readings(count), lineOf), expected: () => totalsOf(byHour()) };
}

export function trains(count) {
  const day = timetable();
  const stops = Array.from({ length: count - 1 }, (_, index) => {
    const stop = day[index % day.length];
    const midnightMs = firstDayMs + Math.floor(index / day.length) * dayMs;
    return { ...stop, arrival: midnightMs + stop.arrival, departure: midnightMs + stop.departure };
  });
  // Engines differ on whether the end of input closes windows. A last stop an hour later closes them in all.
  const last = stops.at(-1);
  stops.push({ ...last, arrival: last.arrival + hourMs, departure: last.departure + hourMs });
  const lineOf = ({ train, station, name, arrival, departure }) =>
    `{"train_no": "${train}", "station_code": "${station}", "station_name": ${JSON.stringify(name)}, "arrival": ${arrival}, "departure": ${departure}}\n`;
  return { pieces: inPieces(stops, lineOf), expected: () => busyWindows(stops) };
}

function timetable() {
  const msOf = (time) => Date.parse(`1970-01-01T${time}Z`);
  return parse(readFileSync(join(dataFolder, 'trains/Train_details_22122017.csv')), { from: 2 })
    .map(([train, , , station, name, from, to]) => ({ train, station, name, arrival: msOf(from), departure: msOf(to) }))
    .filter(({ arrival, departure }) => departure > arrival)
    .sort((a, b) => a.arrival - b.arrival);
}

/** Adds each stop to every one of its 120 windows, and keeps those with ten or more. */
function busyWindows(stops) {
  const arrivals = new Map(stops.map(({ station }) => [station, []]));
  for (const { station, arrival } of stops) arrivals.get(station).push(arrival);
  const originMs = firstDayMs - windowMs;
  const slotOf = (ms) => Math.floor((ms - originMs) / stepMs);
  const counts = new Int32Array(slotOf(stops.at(-1).arrival) + 1);
  const busy = new Map();
  for (const [station, times] of arrivals) {
    counts.fill(0);
    for (const ms of times) {
      for (let slot = slotOf(ms - windowMs) + 1; slot <= slotOf(ms); slot++) {
        if (++counts[slot] >= 10) busy.set(`${station} ${originMs + slot * stepMs}`, { count: counts[slot] });
      }
    }
  }
  return busy;
}
