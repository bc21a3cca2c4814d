import { rainfall, rsvps, sensors, timedSensors, trains, twoOrders } from './messages.mjs';

export const javaPeers = ['flink', 'spark', 'streams'];
export const peerNames = [...javaPeers, 'duckdb', 'bare'];

const usual = { peers: [...javaPeers, 'release'], writing: { partitions: 3 }, limitSeconds: 90 };
const rain = { ...usual, key: 'division', value: 'annual', input: rainfall };
const keys = { ...rain, input: sensors, messages: 10_000_000, limitSeconds: 100 };
const stops = {
  ...usual,
  key: 'station_code',
  value: 'arrival',
  windows: true,
  input: trains,
  writing: { partitions: 1 },
  needsData: true,
};

/** `key` and `value` are paths into a message. `writing` is how the topic is filled. */
export const jobs = {
  small: { ...rain, messages: 4116, fixedSize: true },
  rainfall: { ...rain, messages: 10_000_000, peers: [...usual.peers, 'duckdb', 'bare'] },
  keys: { ...keys, peers: [...usual.peers, 'duckdb'] },
  'keys-composite': { ...keys, grouping: 'composite', peers: [] },
  'keys-tumbling': { ...keys, grouping: 'tumbling', input: timedSensors, peers: [] },
  'keys-tenth': { ...keys, messages: 1_000_000, peers: [] },
  trains: { ...stops, messages: 180_000 },
  'trains-x10': { ...stops, messages: 1_800_000, peers: [] },
  'two-orders': { ...rain, input: twoOrders, messages: 4_000_000 },
  rsvps: { ...usual, key: 'group.group_city', value: 'venue.lat', input: rsvps, messages: 1_000_000, needsData: true },
  lz4: { ...rain, messages: 4_000_000, writing: { compression: 'lz4' }, peers: [] },
  zstd: { ...rain, messages: 4_000_000, writing: { compression: 'zstd' }, peers: [] },
  'one-a-batch': { ...rain, messages: 200_000, writing: { batchBytes: 1 }, peers: [] },
};
