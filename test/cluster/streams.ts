// Endless train stops: the published ones if they are there, else made up.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { seeded } from '../simulation/random.ts';
import { dataFolder } from '../support/data.ts';

const dayMs = 86_400_000;
const firstDayMs = Date.UTC(2017, 11, 22);

const published = (file: string): string[][] => parse(readFileSync(join(dataFolder as string, file)), { from: 2 });

/** In order of arrival, but for one in twenty that comes ten minutes behind. */
export function* trainStops() {
  const random = seeded(2);
  const timeOfDay = (text: string) => Date.parse(`1970-01-01T${text}Z`);
  const day = dataFolder
    ? published('trains/Train_details_22122017.csv')
        .map(([train, , , station, , arrival]) => ({ train, station, arrival: timeOfDay(arrival) }))
        .filter(({ station, arrival }) => station < 'BE' && arrival > 0)
    : Array.from({ length: 10_000 }, (_, index) => ({
        train: `${index % 700}`,
        station: `S${random.below(200)}`,
        arrival: random.below(1440) * 60_000,
      }));
  day.sort((a, b) => a.arrival - b.arrival);
  for (let midnightMs = firstDayMs; ; midnightMs += dayMs) {
    for (const stop of day) yield { ...stop, arrival: midnightMs + stop.arrival - (random.chance(0.05) ? 600_000 : 0) };
  }
}
