// Each actor's YAML, and a naive model of one key. `say` emits a row of the columns that `compared` names.
import { total } from '../checks.ts';

const iso = (ms) => new Date(ms).toISOString();

export const actors = {
  dedupe: (spanMs) => ({
    yaml: { dedupe: { within: `${spanMs}ms` } },
    compared: ['id'],
    onRow(key, { id }, timeMs, say) {
      if (key.dueMs !== undefined) return;
      key.dueMs = timeMs + spanMs;
      say(id);
    },
    onTimer() {},
  }),

  alert: (spanMs) => ({
    yaml: { alert: { when: 'v >= 3', for: `${spanMs}ms` } },
    compared: ['id', 'alert'],
    onRow(key, { id, v }, timeMs, say) {
      if (v < 3) {
        if (key.isFiring) say(id, 'resolved');
        Object.assign(key, { isFiring: false, dueMs: undefined });
      } else if (!key.isFiring) Object.assign(key, { id, dueMs: key.dueMs ?? timeMs + spanMs });
    },
    onTimer(key, _timeMs, say) {
      key.isFiring = true;
      say(key.id, 'firing');
    },
  }),

  silence: (spanMs) => ({
    yaml: { silence: { after: `${spanMs}ms` } },
    compared: ['silence', 'last_seen'],
    onRow(key, _row, timeMs, say) {
      if (timeMs <= key.seenMs) return;
      if (key.isSilent) say('resumed', iso(timeMs));
      Object.assign(key, { isSilent: false, seenMs: timeMs, dueMs: timeMs + spanMs });
    },
    onTimer(key, _timeMs, say) {
      key.isSilent = true;
      say('silent', iso(key.seenMs));
    },
  }),

  anomaly: () => ({
    yaml: { anomaly: { field: 'v', z: 1.0123, warmup: 2 } },
    compared: ['id'],
    onRow(key, { id, v }, _timeMs, say) {
      const earlier = key.values ?? [];
      const mean = total(earlier) / earlier.length;
      const deviation = Math.sqrt(total(earlier.map((each) => (each - mean) ** 2)) / (earlier.length - 1));
      if (earlier.length >= 2 && Math.abs(v - mean) > 1.0123 * deviation) say(id);
      key.values = [...earlier, v];
    },
  }),

  machine: () => ({
    yaml: { machine: `${import.meta.dirname}/door.ts`, columns: { k: 'string', id: 'int', n: 'int' } },
    compared: ['id', 'n'],
    onRow(key, { id, v }, timeMs) {
      if (v < 3) key.dueMs = undefined;
      else if (key.dueMs === undefined) Object.assign(key, { id, n: 0, dueMs: timeMs + 2000 });
    },
    onTimer(key, timeMs, say) {
      say(key.id, ++key.n);
      if (key.n < 3) key.dueMs = timeMs + 2000;
    },
  }),
};
