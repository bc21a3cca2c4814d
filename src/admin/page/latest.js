/**
 * The query for "now" in a windowed pipeline. The newest sliding window holds only the last step's events, so for
 * those it is the window that ends with that step.
 */
export async function latestQuery(pipeline, api, search, signal) {
  const { window } = pipeline;
  if (!window) return {};
  if (!slides(pipeline)) return { newest: true };
  const query = { newest: true, sort: '-window_start', limit: 1, search };
  const [newest] = (await api.get('state', query, signal)).rows;
  if (!newest) return { newest: true };
  const from = Date.parse(newest.window_start) + window.every_ms - window.size_ms;
  return { from, to: from + window.every_ms };
}

export const slides = ({ window, state_columns: columns }) =>
  window.every_ms < window.size_ms && columns.some(({ name, type }) => name === 'window_start' && type === 'timestamp');
