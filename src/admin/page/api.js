const reconnectMs = 2000;

/** A number whose digits a double would change, such as a 64-bit id or `12.50`, stays as the text that came. */
function parseExactly(text) {
  return JSON.parse(text, (_, value, context) =>
    typeof value === 'number' && context && context.source !== String(value) ? JSON.rawJSON(context.source) : value,
  );
}

export function signOut() {
  sessionStorage.removeItem('weir-token');
  location.reload();
}

export function connect(headers) {
  async function send(path, query, options) {
    const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== '');
    const response = await fetch(`v1/${path}?${new URLSearchParams(given)}`, { headers, ...options });
    if (response.status === 401) signOut();
    if (response.ok) return response;
    throw Object.assign(new Error(), (await response.json()).error);
  }

  async function readEvents(path, query, signal, onEvent) {
    const reader = (await send(path, query, { signal })).body.pipeThrough(new TextDecoderStream()).getReader();
    onEvent('open');
    let rest = '';
    for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
      const events = (rest + piece.value).split('\n\n');
      rest = events.pop();
      for (const event of events) {
        const lines = event.split('\n');
        const field = (name) => lines.find((line) => line.startsWith(`${name}: `))?.slice(name.length + 2);
        if (field('data')) onEvent(field('event') ?? 'row', parseExactly(field('data')));
      }
    }
  }

  const overview = async (path) => (await send(path, {}, { signal: AbortSignal.timeout(10_000) })).json();

  return {
    pipelines: () => overview('pipelines'),
    cluster: () => overview('cluster'),
    pipeline(name) {
      const base = `pipelines/${encodeURIComponent(name)}`;
      return {
        get: async (what, query, signal) =>
          parseExactly(await (await send(`${base}/${what}`, query, { signal })).text()),
        post: (action) => send(`${base}/${action}`, {}, { method: 'POST' }),
        /** Follows /changes until `signal` aborts. Not with EventSource, which cannot send the token. */
        async follow(query, signal, onEvent) {
          while (!signal.aborted) {
            // A stream that breaks is opened again; the header shows whether weir answers.
            await readEvents(`${base}/changes`, query, signal, onEvent).catch(() => {});
            await new Promise((resolve) => setTimeout(resolve, reconnectMs));
          }
        },
      };
    },
  };
}
