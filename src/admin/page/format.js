const grouped = new Intl.NumberFormat('en-US', { maximumFractionDigits: 1 });
const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });

export const count = (number) => grouped.format(number);
export const brief = (number) => (Math.abs(number) < 10_000 ? count(number) : compact.format(number));
export const rate = (perSecond) =>
  perSecond === undefined ? '–' : brief(perSecond < 10 ? perSecond : Math.round(perSecond));
export const words = (name) => name.replaceAll('_', ' ');
export const isNumeric = ({ type }) => /^(int|double|decimal)/.test(type);

export function duration(ms) {
  const units = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000 };
  const [unit, size] = Object.entries(units).find(([, size]) => ms >= size) ?? ['ms', 1];
  return `${count(ms / size)}${unit}`;
}

/** Every digit and character, as the API sent it. */
export const exact = (value) => (typeof value === 'string' ? value : JSON.stringify(value));
export const toNumber = (value) => (value === null ? null : Number(exact(value)));

/** As `exact`, but a double is rounded and a time is shorter. */
export function shown(value, type) {
  if (value === null) return 'null';
  if (value === '') return '""';
  if (type === 'timestamp') return value.replace('T', ' ').replace(/(\.000)?Z$/, '');
  if (type !== 'double') return exact(value);
  const number = toNumber(value);
  return String(Number(Math.abs(number) < 1 ? number.toPrecision(4) : number.toFixed(4)));
}

export function tone(status) {
  if (status === 'failed') return 'bad';
  if (status === 'paused' || status === 'backing_off' || status === 'moving') return 'warn';
  return status === 'running' ? 'good' : 'calm';
}
