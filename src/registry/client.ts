import type { IncomingMessage } from 'node:http';
import type { SchemaText, SchemaType, StoredSchema } from '../formats/stored-schema.ts';
import type { SchemaRegistrySettings } from '../plan/kafka-settings.ts';
import { messageOf } from '../system/failure.ts';

const requestMs = 15_000;
export const maxReplyBytes = 8 * 1024 * 1024;
export const maxReferences = 200;
/** Ids are Java's ints. */
const maxId = 2 ** 31 - 1;

export interface Reference {
  name: string;
  subject: string;
  version: number;
}

/** A schema as the registry's API has it. `schemaType` is left out for Avro. */
export interface Registration {
  schema: string;
  schemaType?: SchemaType;
  references?: Reference[];
}

interface Reply extends Partial<Registration> {
  id?: number;
  version?: number;
  message?: string;
}

/** The registry answered, but not with a success. */
export class RegistryRefusal extends Error {
  constructor(
    message: string,
    readonly status: number,
    /** The registry's own explanation. */
    readonly words: string,
  ) {
    super(message);
  }
}

class BrokenReference extends Error {}

/** Speaks Confluent's API, which other registries have too. Errors are sentences that name the registry, and may pass. */
export class RegistryClient {
  readonly url: string;

  constructor(
    private readonly settings: SchemaRegistrySettings,
    private readonly signal?: AbortSignal,
  ) {
    this.url = settings.url;
  }

  /** With all that it refers to. A string is a GUID. */
  async schemaOf(id: number | string): Promise<StoredSchema> {
    const path = typeof id === 'number' ? `/schemas/ids/${id}` : `/schemas/guids/${id}`;
    const reply = typeof id === 'number' && id > maxId ? undefined : await this.find(path);
    try {
      if (reply) return await this.withImports(reply);
    } catch (error) {
      if (error instanceof BrokenReference) return { type: 'UNKNOWN', why: error.message };
      throw error;
    }
    return { type: 'UNKNOWN', why: 'which the registry does not have. Check that its writer uses the same registry.' };
  }

  async latest(subject: string): Promise<({ id: number; type: SchemaType } & SchemaText) | undefined> {
    const reply = await this.find(`${pathOf(subject)}/versions/latest`);
    return reply && { id: Number(reply.id), ...(await this.withImports(reply)) };
  }

  /** It asks first whether the subject has the schema, which needs no right to write. */
  async register(subject: string, registration: Registration): Promise<{ id: number; version: number | undefined }> {
    const known = await this.find(pathOf(subject), registration);
    if (known) return { id: Number(known.id), version: known.version };
    const { id, version } = await this.request(`${pathOf(subject)}/versions`, registration);
    return { id: Number(id), version };
  }

  private async withImports(reply: Reply): Promise<{ type: SchemaType } & SchemaText> {
    const imports = new Map<string, string>();
    const seen = new Set<string>();
    const add = async ({ references }: Reply): Promise<void> => {
      for (const { name, subject, version } of references ?? []) {
        if (seen.has(name)) continue;
        if (seen.add(name).size > maxReferences)
          throw new BrokenReference(`which has over ${maxReferences} references.`);
        const inner = await this.find(`${pathOf(subject)}/versions/${Number(version)}?deleted=true`);
        if (!inner)
          throw new BrokenReference(
            `which refers to version ${version} of ${subject}. The registry does not have that.`,
          );
        await add(inner);
        imports.set(name, `${inner.schema}`);
      }
    };
    await add(reply);
    const schema = { type: reply.schemaType ?? 'AVRO', text: `${reply.schema}` };
    return imports.size > 0 ? { ...schema, imports: Object.fromEntries(imports) } : schema;
  }

  /** Undefined if the registry has no such thing. A wrong URL gives 404 too, and must not pass for that. */
  private async find(path: string, body?: Registration): Promise<Reply | undefined> {
    try {
      const reply = await this.request(path, body);
      if (typeof reply.schema !== 'string') throw this.notRegistry();
      return reply;
    } catch (error) {
      if (!(error instanceof RegistryRefusal) || error.status !== 404) throw error;
      if (!Array.isArray(await this.request('/schemas/types'))) throw this.notRegistry();
      return undefined;
    }
  }

  private notRegistry(): Error {
    return new Error(`${this.url} does not answer as a schema registry does. Check kafka.schema_registry.url.`);
  }

  private async request(path: string, body?: Registration): Promise<Reply> {
    const { status, text } = await this.exchange(path, body).catch((error) => {
      throw new Error(`The schema registry at ${this.url} cannot be reached: ${messageOf(error)}.`);
    });
    let reply: Reply | undefined;
    try {
      reply = JSON.parse(text) ?? undefined;
    } catch {
      // A proxy answers with a page, of which only the status matters.
    }
    if (status >= 200 && status < 300) {
      if (!reply) throw this.notRegistry();
      return reply;
    }
    const words = `${reply?.message ?? ''}`.replace(/[\s\p{Cc}]+/gu, ' ').slice(0, 1000);
    let remedy = '';
    if (status === 401 || status === 403)
      remedy = ' Check the username and password of kafka.schema_registry, and their rights.';
    if (status === 404 || (status >= 300 && status < 400)) remedy = ' Check kafka.schema_registry.url, with its path.';
    const answer = `The schema registry at ${this.url} answered with status ${status}${words && ` (${words})`}.`;
    throw new RegistryRefusal(answer + remedy, status, words);
  }

  private async exchange(path: string, body?: Registration): Promise<{ status: number; text: string }> {
    const { credentials } = this.settings;
    const headers: Record<string, string> = {
      'user-agent': 'weir',
      accept: 'application/vnd.schemaregistry.v1+json, application/json',
    };
    if (body) headers['content-type'] = 'application/vnd.schemaregistry.v1+json';
    if (credentials) {
      headers.authorization = `Basic ${Buffer.from(`${credentials.username}:${credentials.password}`).toString('base64')}`;
    }
    const ended = new AbortController();
    const abort = (): void => ended.abort();
    const timer = setTimeout(() => ended.abort(new Error(`no answer in ${requestMs / 1000} seconds`)), requestMs);
    this.signal?.throwIfAborted();
    this.signal?.addEventListener('abort', abort);
    try {
      // Not `fetch`, whose first use costs more CPU time than reading a few hundred thousand messages.
      const { request } = await (this.url.startsWith('https:') ? import('node:https') : import('node:http'));
      const options = { method: body ? 'POST' : 'GET', headers, signal: ended.signal };
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        request(this.url + path, options, resolve)
          .on('error', reject)
          .end(body && JSON.stringify(body));
      });
      const parts: Buffer[] = [];
      let size = 0;
      for await (const part of response) {
        size += part.length;
        if (size > maxReplyBytes) throw new Error(`its reply has over ${maxReplyBytes} bytes`);
        parts.push(part);
      }
      return { status: response.statusCode ?? 0, text: Buffer.concat(parts).toString() };
    } catch (error) {
      throw ended.signal.reason ?? error;
    } finally {
      clearTimeout(timer);
      this.signal?.removeEventListener('abort', abort);
    }
  }
}

const pathOf = (subject: string): string => `/subjects/${encodeURIComponent(subject)}`;
