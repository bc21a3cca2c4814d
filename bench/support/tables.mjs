export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function markdownTable(header, rows) {
  const line = (cells) => `| ${cells.join(' | ')} |`;
  return [line(header), `|${'---|'.repeat(header.length)}`, ...rows.map(line)].join('\n');
}

export const measureNames = { wallSeconds: 'wall time', cpuSeconds: 'CPU time', peakMb: 'peak memory' };

/** One entry for the runs of each job, engine and size, with their medians. */
export function summarise(measurements) {
  const groups = new Map();
  for (const each of measurements) {
    const name = `${each.job} ${each.engine} ${each.messages}`;
    groups.set(name, [...(groups.get(name) ?? []), each]);
  }
  return [...groups.values()].map((runs) => ({
    ...runs[0],
    ...Object.fromEntries(Object.keys(measureNames).map((name) => [name, median(runs.map((run) => run[name]))])),
    runs,
    cutOff: runs.some((run) => run.cutOff),
    checked: runs.every((run) => run.checked),
    fault: runs.find((run) => run.fault)?.fault,
  }));
}

export const finished = (entry) => Boolean(entry && !entry.cutOff && !entry.fault);

/** An entry's median, with the range of its runs. */
export function figureOf(entry, measure, digits) {
  if (!entry || entry.fault) return '';
  const all = entry.runs.map((run) => run[measure]);
  const range = all.length > 1 ? ` (${Math.min(...all).toFixed(digits)}–${Math.max(...all).toFixed(digits)})` : '';
  return `${entry.cutOff ? '≥ ' : ''}${entry[measure].toFixed(digits)}${range}`;
}

export function outcomeOf({ fault, cutOff, checked, limitSeconds }) {
  if (fault) return `FAILED: ${fault.replace(/[\s|]+/g, ' ').slice(0, 160)}`;
  if (cutOff) return `ended at the limit of ${limitSeconds} s`;
  return checked ? 'right' : 'NOT CHECKED';
}
