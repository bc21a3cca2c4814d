import type { Place } from '../plan/checking/place.ts';

/** Reports options of one pipeline that mean nothing without another, or beside another. */
export function checkCombinations(pipeline: Place): void {
  const has = (...path: string[]): boolean => pipeline.get(...path).given;
  const refuse = (path: string[], message: string): void => {
    const place = pipeline.get(...path);
    if (place.given && !place.broken) place.misplaced(message);
  };
  const warn = (path: string[], message: string): void => {
    if (has(...path)) pipeline.get(...path).warn(message);
  };
  const final = pipeline.get('emit').scalar?.text === 'final';
  const addDelay = 'Say how late an event may come, as in time: { delay: 10s }.';

  if (has('aggregate')) {
    if (pipeline.get('aggregate').sound) {
      refuse(['actor'], 'A pipeline has "aggregate" or "actor", not both. Use two pipelines, joined by a topic.');
    }
    if (final && !has('window')) {
      refuse(
        ['emit'],
        '"emit: final" gives each window when it closes, and there is no "window". Add one, or remove "emit".',
      );
    }
  } else {
    refuse(
      ['window'],
      '"window" needs "aggregate". Add one, such as aggregate: { count: count(*) }, or remove the window.',
    );
    refuse(['emit'], '"emit" is for pipelines with "aggregate"; others give each row at once. Remove it.');
  }
  if (!has('aggregate') && !has('actor')) {
    if (!has('window')) {
      const remedy = `Add one, such as aggregate: { count: count(*) }. To key a topic's messages, put "key" on that sink.`;
      refuse(['key'], `"key" needs "aggregate" or "actor" to say what each key does. ${remedy}`);
      warn(['time'], '"time" does nothing without "aggregate" or "actor".');
    }
    refuse(['ttl'], '"ttl" forgets keys, and without "aggregate" or "actor" none are kept. Remove it.');
  }
  if (!has('window') && !has('actor') && !has('ttl')) {
    refuse(['time', 'idle'], '"idle" lets windows close and timers fire, and this pipeline has neither. Remove it.');
  }
  if (has('time', 'delay')) return;
  warn(['time', 'max_ahead'], `"max_ahead" does nothing without "delay". ${addDelay}`);
  if (!has('window')) return;
  refuse(['time', 'idle'], `"idle" lets windows close, and without "delay" none ever does. ${addDelay}`);
  warn(['window', 'keep'], `"keep" is for closed windows, and without "delay" none closes. ${addDelay}`);
  if (final)
    warn(
      ['emit'],
      `Without "delay" no window closes, so "emit: final" gives nothing until run --once --drain. ${addDelay}`,
    );
}
