import { createRequire } from 'node:module';
import type Protobuf from 'protobufjs';
import type { SchemaText } from '../stored-schema.ts';

const require = createRequire(import.meta.url);
/** Loaded on first use, and at once, since a fold cannot wait. */
export const protobufjs = (): typeof Protobuf => require('protobufjs');

/** What serializers import without registering it. protobufjs has those of google/protobuf. */
const knownFiles = new Map([
  ['google/type/date.proto', 'package google.type; message Date { int32 year = 1; int32 month = 2; int32 day = 3; }'],
  [
    'google/type/timeofday.proto',
    'package google.type; message TimeOfDay { int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4; }',
  ],
  ['google/type/decimal.proto', 'package google.type; message Decimal { string value = 1; }'],
  ['google/type/latlng.proto', 'package google.type; message LatLng { double latitude = 1; double longitude = 2; }'],
  [
    'google/type/money.proto',
    'package google.type; message Money { string currency_code = 1; int64 units = 2; int32 nanos = 3; }',
  ],
  [
    'confluent/type/decimal.proto',
    'package confluent.type; message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }',
  ],
]);

export function isBuiltIn(file: string): boolean {
  return /^(google\/protobuf|confluent)\//.test(file) || knownFiles.has(file);
}

export function importsOf(text: string): string[] {
  const { imports = [], weakImports = [] } = protobufjs().parse(text, { keepCase: true });
  return [...imports, ...weakImports].filter((file) => !isBuiltIn(file));
}

/** A message type's place in its file, by which a registry's prefix names it. */
export interface Outline {
  name: string;
  nested: Outline[];
}

interface MessageDescriptor {
  name: string;
  nestedType: MessageDescriptor[];
}

interface FileDescriptor {
  package: string;
  syntax: string;
  dependency: string[];
  messageType: MessageDescriptor[];
  enumType: object[];
}

interface Descriptors {
  FileDescriptorProto: { decode(bytes: Buffer): FileDescriptor };
}

type FromDescriptor = { fromDescriptor(descriptor: object, edition: string): Protobuf.ReflectionObject };

interface ParsedFile {
  namespace: Protobuf.NamespaceBase;
  outlines: Outline[];
  imports: string[];
}

/** Python's serializer registers a file's descriptor in base64. In it, the entries of maps count as nested types. */
function addDescriptor(root: Protobuf.Root, base64: string): ParsedFile {
  const { FileDescriptorProto } = require('protobufjs/ext/descriptor.js') as Descriptors;
  const { Type, Enum } = protobufjs() as unknown as Record<'Type' | 'Enum', FromDescriptor>;
  const file = FileDescriptorProto.decode(Buffer.from(base64, 'base64'));
  const namespace = file.package ? root.define(file.package) : root;
  const edition = file.syntax === 'editions' ? '2023' : file.syntax || 'proto2';
  for (const message of file.messageType) namespace.add(Type.fromDescriptor(message, edition));
  for (const values of file.enumType) namespace.add(Enum.fromDescriptor(values, edition));
  const outline = ({ name, nestedType }: MessageDescriptor): Outline => ({ name, nested: nestedType.map(outline) });
  return { namespace, outlines: file.messageType.map(outline), imports: file.dependency };
}

/** The outlines are right for the first file of a root. */
function addText(root: Protobuf.Root, text: string): ParsedFile {
  const { parse, Type } = protobufjs();
  const parsed = parse(text, root, { keepCase: true });
  const namespace = parsed.package ? root.define(parsed.package) : root;
  const outlinesIn = ({ nestedArray }: Protobuf.NamespaceBase): Outline[] =>
    nestedArray.flatMap((type) => (type instanceof Type ? [{ name: type.name, nested: outlinesIn(type) }] : []));
  return {
    namespace,
    outlines: outlinesIn(namespace),
    imports: [...(parsed.imports ?? []), ...(parsed.weakImports ?? [])],
  };
}

/** Parses a schema with all that it imports. An import that is absent matters only if a field needs it. */
export function parseProto({ text, imports = {} }: SchemaText): Omit<ParsedFile, 'imports'> {
  const { Root, common } = protobufjs();
  const root = new Root();
  const add = (written: string): ParsedFile =>
    /^[A-Za-z\d+/]+=*$/.test(written.trim()) ? addDescriptor(root, written) : addText(root, written);
  const main = add(text);
  const files = new Set([...main.imports, ...Object.keys(imports)]);
  for (const file of files) {
    const known = knownFiles.has(file) ? `syntax = "proto3"; ${knownFiles.get(file)}` : undefined;
    const written = Object.hasOwn(imports, file) ? imports[file] : known;
    const bundled = common.get(file)?.nested;
    if (bundled) root.addJSON(bundled);
    else if (written !== undefined) for (const next of add(written).imports) files.add(next);
    else if (file === 'google/protobuf/descriptor.proto')
      root.addJSON(require(`protobufjs/${file.replace(/proto$/, 'json')}`).nested);
  }
  root.resolveAll();
  return main;
}
