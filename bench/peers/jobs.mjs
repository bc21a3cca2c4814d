import { rainfall, rsvps, sensors, trains, twoOrders } from './messages.mjs';

const annual = { key: 'division', value: 'annual' };
const rain = { ...annual, input: rainfall, limitSeconds: 90 };
const stops = {
  key: 'station_code',
  value: 'arrival',
  windows: true,
  input: trains,
  writing: { partitions: 1 },
  limitSeconds: 90,
  needsData: true,
};

/** `key` and `value` are paths into a message. `writing` is how the topic is filled. `alone` jobs have no peers. */
export const jobs = {
  small: { ...rain, messages: 4116, fixedSize: true },
  rainfall: { ...rain, messages: 10_000_000 },
  keys: { ...annual, input: sensors, messages: 10_000_000, limitSeconds: 100 },
  trains: { ...stops, messages: 180_000 },
  'trains-x10': { ...stops, messages: 1_800_000, alone: true },
  'two-orders': { ...rain, input: twoOrders, messages: 4_000_000 },
  rsvps: {
    key: 'group.group_city',
    value: 'venue.lat',
    input: rsvps,
    messages: 1_000_000,
    limitSeconds: 90,
    needsData: true,
  },
  lz4: { ...rain, messages: 4_000_000, writing: { compression: 'lz4' }, alone: true },
  zstd: { ...rain, messages: 4_000_000, writing: { compression: 'zstd' }, alone: true },
  'one-a-batch': { ...rain, messages: 200_000, writing: { batchBytes: 1 }, alone: true },
};
