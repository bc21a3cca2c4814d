export { msgpackToJson } from './msgpack/to-json.ts';
