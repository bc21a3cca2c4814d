// Loaded with --import. Kills weir with SIGKILL in the delivery that holds the rows of round KILL_ROUND:
// at KILL_STEP 0 before it, at step N once N of its disk and network calls have come back, and at the latest after it.
import { createHook } from 'node:async_hooks';
import { sinkKinds } from '../../dist/src/sinks/kinds.js';

const round = Number(process.env.KILL_ROUND);
let stepsLeft = Number(process.env.KILL_STEP);
let isDelivering = false;

const die = () => process.kill(process.pid, 'SIGKILL');
const calls = new Set();
createHook({
  init(id, type) {
    if (/^(FSREQ|TCP|PIPE)/.test(type)) calls.add(id);
  },
  before(id) {
    if (isDelivering && calls.has(id) && --stepsLeft <= 0) die();
  },
}).enable();

async function watched(columns, rows, deliver) {
  const roundAt = columns.findIndex(({ name }) => name === 'round');
  if (!rows.some((row) => row[roundAt] === round)) return deliver();
  if (stepsLeft === 0) die();
  isDelivering = true;
  await deliver();
  die();
}

function doomed(writer, columns) {
  return {
    close: () => writer.close(),
    inspect: writer.inspect?.bind(writer),
    claim: writer.claim?.bind(writer),
    write: (delivery) =>
      watched(
        delivery.columns,
        [...delivery.batches].flatMap(({ rows }) => rows),
        () => writer.write(delivery),
      ),
    replace(snapshot) {
      const rows = [...snapshot.rows];
      return watched(columns, rows, () => writer.replace({ ...snapshot, rows }));
    },
  };
}

for (const kind of sinkKinds) {
  const { plan } = kind;
  kind.plan = async (...args) => {
    const sink = await plan(...args);
    return sink && { ...sink, open: async (context) => doomed(await sink.open(context), args[1].columns) };
  };
}
