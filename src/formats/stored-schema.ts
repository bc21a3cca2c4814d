/** A schema's text, with the texts of the schemas that it refers to, by the names that it uses for them. */
export type SchemaText = { text: string; imports?: Record<string, string> };

/** As a registry names the languages of schemas. */
export type SchemaType = 'AVRO' | 'PROTOBUF' | 'JSON';

/** What a schema registry answered for one id. It is plain data, since it is stored and sent to other threads. */
export type StoredSchema =
  | ({ type: SchemaType } & SchemaText)
  /** The registry has no such schema. `why` is the sentence for the reject. */
  | { type: 'UNKNOWN'; why: string };

/** By the id in a message's prefix, or by the GUID in its header. */
export type StoredSchemas = ReadonlyMap<number | string, StoredSchema>;
