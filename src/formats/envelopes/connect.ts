import type { Value } from '../../values/value.ts';
import { valueAt } from '../json/parse.ts';
import { isNull, type Json, JsonPaths } from '../json/paths.ts';
import { closeBrace, openBrace, skipSpace, skipValue } from '../json/scan.ts';
import { connectDecimal, connectTypes, type LogicalType, plain } from '../schemas/logical.ts';

interface ConnectSchema {
  name?: string;
  field?: string;
  fields?: ConnectSchema[];
  items?: ConnectSchema;
  values?: ConnectSchema;
  parameters?: { scale?: string };
}

function logicalOf(schema: ConnectSchema | null | undefined): LogicalType {
  if (typeof schema !== 'object' || schema === null) return plain;
  const { name, fields, items, values, parameters } = schema;
  if (name === connectDecimal) return { kind: 'decimal', scale: Number(parameters?.scale) };
  const named = connectTypes.get(name);
  if (named) return named;
  if (Array.isArray(fields)) {
    return { kind: 'record', members: new Map(fields.map((field) => [`${field?.field}`, logicalOf(field)])) };
  }
  return (items ?? values) ? { kind: 'collection', items: logicalOf(items ?? values) } : plain;
}

/** Takes off the `{schema, payload}` in which Kafka Connect's JSON converter wraps a value or a key. */
export class ConnectEnvelope {
  private readonly members = JsonPaths.ofNames(['schema', 'payload']);
  /** The last message up to its payload. A topic's messages repeat it, and it is most of each. */
  private lead = Buffer.alloc(0);
  private logical: LogicalType | undefined;

  /** What is not wrapped is given back as it is, as the converter writes it with `schemas.enable=false`. */
  open(json: Json): Json {
    const { bytes, start, end } = json;
    if (json.logical) return json;
    const payloadStart = start + this.lead.length;
    if (this.lead.length > 0 && payloadStart < end && this.lead.compare(bytes, start, payloadStart) === 0) {
      const payloadEnd = skipValue(bytes, payloadStart, end, 1);
      if (payloadEnd > 0 && skipSpace(bytes, payloadEnd, end) === end - 1 && bytes[end - 1] === closeBrace) {
        return { bytes, start: payloadStart, end: payloadEnd, logical: this.logical };
      }
    }
    const [schema, payload] = this.members.find(json);
    if (!schema || !payload || !(isNull(schema) || bytes[schema.start] === openBrace)) return json;
    const described: Value = valueAt(bytes, schema.start, schema.end);
    this.logical = described === null ? undefined : logicalOf(described as ConnectSchema);
    this.lead = Buffer.from(bytes.subarray(start, schema.start < payload.start ? payload.start : start));
    return { ...payload, logical: this.logical };
  }
}
