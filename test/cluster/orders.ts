// Made-up orders, numbered from 0, and their totals by arithmetic.
export const cities = 40;

const cityOf = (number: number) => `city ${String(number % cities).padStart(2, '0')}`;

export const orders = (from: number, to: number) =>
  Array.from({ length: to - from }, (_, index) => JSON.stringify({ city: cityOf(from + index), n: from + index }));

export const byCity = (topic: string, aggregate: object = { count: 'count(*)', sum: 'sum(n)' }) => ({
  from: { topic },
  fields: { city: 'string', n: 'int' },
  key: 'city',
  aggregate,
});

/** Of the first `total` orders. */
export function totalsOf(total: number) {
  return Array.from({ length: Math.min(cities, total) }, (_, first) => {
    const count = Math.ceil((total - first) / cities);
    return { city: cityOf(first), count, sum: count * first + (cities * count * (count - 1)) / 2 };
  });
}
