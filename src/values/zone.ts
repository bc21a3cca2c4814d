const hourMs = 3_600_000;
const dayMs = 24 * hourMs;
const maxCachedZones = 1000;
const maxCachedDays = 50_000;

/** The offsets of one UTC day: no zone changes twice within one. */
interface Day {
  beforeMs: number;
  changeAtMs: number;
  afterMs: number;
}

/** A number is a fixed offset, and null a name that is no zone. */
type Rules = number | Intl.DateTimeFormat | null;

const zones = new Map<string, { rules: Rules; days: Map<number, Day> }>();
let cachedDays = 0;

function parseOffsetMs(text: string): number | undefined {
  const match = /^(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d)(?::([0-5]\d))?)?$/.exec(text);
  if (!match) return /^(?:UTC|GMT|Z)$/i.test(text) ? 0 : undefined;
  const ms = Number(match[2]) * hourMs + Number(match[3] ?? 0) * 60_000 + Number(match[4] ?? 0) * 1000;
  if (ms > 18 * hourMs) return undefined;
  return match[1] === '-' ? 0 - ms : ms;
}

function rulesOf(name: string): Rules {
  try {
    return parseOffsetMs(name) ?? new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
  } catch {
    return null;
  }
}

function zoneOf(name: string): { rules: Rules; days: Map<number, Day> } {
  let zone = zones.get(name);
  if (!zone) {
    if (zones.size >= maxCachedZones || cachedDays >= maxCachedDays) forgetZones();
    zone = { rules: rulesOf(name), days: new Map() };
    zones.set(name, zone);
  }
  return zone;
}

function forgetZones(): void {
  zones.clear();
  cachedDays = 0;
}

function lookUpOffsetMs(format: Intl.DateTimeFormat, utcMs: number): number {
  const text = format.format(utcMs);
  return parseOffsetMs(text.slice(text.lastIndexOf('GMT')).replace('−', '-')) ?? 0;
}

function lookUpDay(format: Intl.DateTimeFormat, startMs: number): Day {
  let lowMs = startMs;
  let highMs = startMs + dayMs;
  const beforeMs = lookUpOffsetMs(format, lowMs);
  const afterMs = lookUpOffsetMs(format, highMs);
  while (beforeMs !== afterMs && highMs - lowMs > 1) {
    const middleMs = Math.floor((lowMs + highMs) / 2);
    if (lookUpOffsetMs(format, middleMs) === beforeMs) lowMs = middleMs;
    else highMs = middleMs;
  }
  return { beforeMs, changeAtMs: highMs, afterMs };
}

/** Whether this is an IANA name such as `Asia/Kolkata`, `UTC`, or an offset such as `+05:30`. */
export function isZone(name: string): boolean {
  return name.length <= 64 && zoneOf(name).rules !== null;
}

/** How far the zone's clocks are ahead of UTC at an instant. */
export function offsetMs(zone: string, utcMs: number): number {
  const { rules, days } = zoneOf(zone);
  if (typeof rules === 'number') return rules;
  if (rules === null) throw new RangeError(`${zone} is not a time zone`);
  const number = Math.floor(utcMs / dayMs);
  let day = days.get(number);
  if (!day) {
    if (++cachedDays > maxCachedDays) forgetZones();
    day = lookUpDay(rules, number * dayMs);
    days.set(number, day);
  }
  return utcMs < day.changeAtMs ? day.beforeMs : day.afterMs;
}

/**
 * The instant at which the zone's clocks show `localMs`. As in Java, a time that occurs twice is the earlier,
 * and one that the clocks skip moves on by the length of the gap.
 */
export function localToUtcMs(zone: string, localMs: number): number {
  const beforeMs = offsetMs(zone, localMs - dayMs);
  if (offsetMs(zone, localMs - beforeMs) === beforeMs) return localMs - beforeMs;
  const afterMs = offsetMs(zone, localMs + dayMs);
  return localMs - (offsetMs(zone, localMs - afterMs) === afterMs ? afterMs : beforeMs);
}
