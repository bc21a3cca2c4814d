import { stringify } from 'yaml';
import { counted } from '../progress.ts';
import { type InferredField, maxFields, unusedName } from './infer-fields.ts';
import { literal, type Written } from './origin.ts';
import { suggestKey, suggestMeasures, suggestTime } from './suggest.ts';

export interface Findings {
  /** Settings that the file does not have yet. */
  settings: Written;
  from: Written;
  records: number;
  fields: InferredField[];
  isText: boolean;
  /** For change events: the fields that identify a row. */
  rowKey?: string[];
}

const rareShare = 0.01;
/** Words that an expression would not take for a column. */
const keywords = /^(and|or|not|case|when|then|else|null|true|false|distinct|interval|cast|in|is|as|current_.*)$/;

/** YAML on one line. */
function inline(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(inline).join(', ')}]`;
  if (typeof value === 'object' && value !== null) {
    const entries = Object.entries(value).map(([name, part]) => `${name}: ${inline(part)}`);
    return `{ ${entries.join(', ')} }`;
  }
  const isPlain =
    typeof value === 'string' &&
    /^[\p{L}_/$][\p{L}\p{N}_./ -]*(?<! )$/u.test(value) &&
    !/^(null|true|false)$/i.test(value);
  const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return isPlain ? value : JSON.stringify(value).replace(/[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g, escaped);
}

const column = (name: string): string => (/^[a-z_]\w*$/.test(name) && !keywords.test(name) ? name : `\`${name}\``);
const indented = (lines: string[]): string[] => lines.map((line) => `  ${line}`);
/** A note may quote a record. */
const comment = (text: string): string => `# ${text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, '?')}`;

export function topologyText(findings: Findings): string {
  const { settings, from, records } = findings;
  const lines = [
    `# Inferred from a sample of ${counted(records, 'record')}. After an edit, "weir check" finds mistakes.`,
    ...(Object.keys(settings).length > 0 ? [stringify(settings, { lineWidth: 0 })] : []),
    'pipelines:',
    '  main:',
    ...indented(indented([`from: ${inline(from)}`, ...pipelineLines(findings)])),
  ];
  return `${lines.join('\n')}\n`;
}

function pipelineLines({ isText, fields: all, records, rowKey }: Findings): string[] {
  if (isText) return wordCount;
  if (all.length === 0) return ['# The sample has no named values, so records pass through whole.', ...sinks()];
  // The pipeline would warn that a rare field may be misspelt. But it rejects a record that has none of its fields.
  const isCovered = all.some(({ count }) => count === records);
  const isRare = ({ count }: InferredField): boolean => isCovered && count > 0 && count < records * rareShare;
  const common = all.filter((field) => !isRare(field));
  const fields = common.slice(0, maxFields);
  const rare = all.filter(isRare).slice(0, maxFields - fields.length);
  const leftOut = all.length - fields.length - rare.length;
  const declared = [
    '# A record whose value does not fit its type is kept as a reject. Remove the fields that you do not need.',
    'fields:',
    ...indented(fields.map(fieldLine)),
    ...indented(
      rare.map((field) => comment(fieldLine({ ...field, note: `Only in ${counted(field.count, 'record')}.` }))),
    ),
    ...(leftOut > 0 ? [`  # ${leftOut} more were left out.`] : []),
  ];
  if (rowKey) {
    return [
      ...declared,
      '# Change events update and delete rows, so this keeps the latest of each.',
      `key: ${inline(rowKey)}`,
      'table: true',
      ...sinks(),
    ];
  }
  return [...declared, ...aggregateLines(fields, records)];
}

function fieldLine({ name, from, type, reading, note }: InferredField): string {
  const options = { ...(from === name ? {} : { from: literal(from) }), ...reading };
  const written = Object.keys(options).length === 0 ? type : inline({ type, ...options });
  return `${inline(name)}: ${written}${note ? ` ${comment(note)}` : ''}`;
}

function aggregateLines(fields: InferredField[], records: number): string[] {
  const key = suggestKey(fields, records);
  const time = suggestTime(fields, records);
  const names = new Set(key ? [key.name] : []);
  const count = unusedName('count', names);
  const measures = suggestMeasures(fields).map(
    ({ field, call }) => `${unusedName(`${call}_${field.name}`, names)}: ${call}(${column(field.name)})`,
  );
  const windows = time ? [`time: { field: ${inline(time.field.name)} }`, `window: { size: ${time.size ?? '1h'} }`] : [];
  return [
    ...(key
      ? ['# The result has a row for each value of the key.', `key: ${inline(key.name)}`]
      : ['# No column has a few values that repeat. For a row for each value of one, add key: NAME.']),
    ...(time?.size
      ? [
          '# It is kept for each window of time. Windows stay open until "time" has a delay, such as delay: 10m.',
          ...windows,
        ]
      : windows.map((line, at) => `# ${line}${at === 0 ? ' # For a result for each hour, use these two lines.' : ''}`)),
    'aggregate:',
    ...indented([`${count}: count(*)`, ...measures]),
    ...sinks(time?.size ? '-window_start' : key && `-${count}`),
  ];
}

function sinks(sort?: string): string[] {
  return [
    '# Other sinks are file, parquet, topic, postgres, mongodb and webhook.',
    'to:',
    ...(sort ? ['  - console:', `    sort: ${sort}`] : ['  - console']),
  ];
}

const wordCount = [
  '# Each record is a line of text, in the column "line". This counts its words.',
  'steps:',
  `  - explode: { word: "split(lower(line), ' ')" }`,
  "  - where: word != ''",
  'key: word',
  'aggregate:',
  '  count: count(*)',
  ...sinks('-count'),
];
