import type { ClusterDescription, Description, History, Page, Roster, TopicMessage } from '../schemas.ts';

/** A pipeline as one machine or a cluster describes it, with the rate that the page has measured. */
export type Pipeline = (ClusterDescription | (Description & { partial?: undefined; shards?: undefined })) & {
  rate?: number;
};
export type Column = Description['columns'][number];
export type Row = Page['rows'][number];
export type Query = Record<string, string | number | boolean | undefined>;
export type Api = ReturnType<typeof connect>;
export type PipelineApi = ReturnType<Api['pipeline']>;

const reconnectMs = 2000;
const overviewTimeoutMs = 10_000;

export class ApiError extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

/** JSON's access to source text, which TypeScript's library does not declare yet. */
interface ExactJson {
  parse(text: string, revive: (key: string, value: unknown, context?: { source?: string }) => unknown): unknown;
  rawJSON(text: string): unknown;
  isRawJSON?(value: unknown): boolean;
}
const json = JSON as unknown as ExactJson;

/** A number whose digits a double would change, such as a 64-bit id or `12.50`, stays as the text that came. */
export function parseExactly(text: string): unknown {
  return json.parse(text, (_, value, context) =>
    typeof value === 'number' && context?.source && context.source !== String(value)
      ? json.rawJSON(context.source)
      : value,
  );
}

export const isNumber = (value: unknown): boolean => typeof value === 'number' || json.isRawJSON?.(value) === true;

export function signOut(): void {
  sessionStorage.removeItem('weir-token');
  location.reload();
}

export function connect(headers: Record<string, string>) {
  async function send(path: string, query: Query, options: RequestInit): Promise<Response> {
    const given = Object.entries(query).flatMap(([name, value]) =>
      value === undefined || value === '' ? [] : [[name, String(value)]],
    );
    const response = await fetch(`v1/${path}?${new URLSearchParams(given)}`, { headers, ...options });
    if (response.status === 401) signOut();
    if (response.ok) return response;
    const { error } = (await response.json()) as { error: { code: string; message: string } };
    throw new ApiError(error.code, error.message);
  }

  const get = async <Answer>(path: string, query: Query, signal: AbortSignal): Promise<Answer> =>
    (await send(path, query, { signal })).json() as Promise<Answer>;

  async function readCommits(path: string, signal: AbortSignal, onCommit: () => void): Promise<void> {
    const { body } = await send(path, { rows: false }, { signal });
    const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
    // The stream's first piece counts too, since commits may have been missed while it was closed.
    for (let piece = await reader?.read(); piece?.value; piece = await reader?.read()) {
      if (piece.value !== ':\n\n') onCommit();
    }
  }

  return {
    pipelines: () =>
      get<{ name: string; pipelines: Pipeline[] }>('pipelines', {}, AbortSignal.timeout(overviewTimeoutMs)),
    cluster: () => get<Roster>('cluster', {}, AbortSignal.timeout(overviewTimeoutMs)),
    async messages(topic: string, limit: number, signal: AbortSignal): Promise<TopicMessage[]> {
      const path = `topics/${encodeURIComponent(topic)}/messages`;
      return (await get<{ messages: TopicMessage[] }>(path, { limit }, signal)).messages;
    },
    pipeline(name: string) {
      const base = `pipelines/${encodeURIComponent(name)}`;
      return {
        rows: async (what: 'state' | 'rejects' | 'output', query: Query, signal: AbortSignal) =>
          parseExactly(await (await send(`${base}/${what}`, query, { signal })).text()) as Page,
        history: (signal: AbortSignal) => get<History>(`${base}/history`, {}, signal),
        control: (action: 'pause' | 'resume') => send(`${base}/${action}`, {}, { method: 'POST' }),
        /** Follows commits until `signal` aborts. It does not use EventSource, which cannot send the token. */
        async follow(signal: AbortSignal, onCommit: () => void): Promise<void> {
          while (!signal.aborted) {
            // A stream that breaks is opened again; the header shows whether weir answers.
            await readCommits(`${base}/changes`, signal, onCommit).catch(() => {});
            await new Promise((resolve) => setTimeout(resolve, reconnectMs));
          }
        },
      };
    },
  };
}
