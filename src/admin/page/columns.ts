// What the columns of a result are good for, judged by their names and types, since a topology does not say.
import type { Column, Pipeline, Row } from './api.ts';
import { exact, shown } from './format.ts';

export interface Coordinates {
  latitude: string;
  longitude: string;
}

/** An `optional` column is left out of a label where it is null. */
export type LabelColumn = Column & { optional?: boolean };

const latitudeName = /^(.*[_.])?lat(itude)?$/i;
const longitudeName = /^(.*[_.])?(lon|lng|long|longitude)$/i;
const identifierName = /^(.*_)?id$|^(rank|timezone)$/i;
const summaryName = /(^|_)(avg|mean|average|total|sum|revenue)(_|$)/i;
const countName = /^(n|count|readings|samples)$/i;
/** A label of more key columns than this has only the first and the last. */
const maxLabelParts = 3;

export const isNumeric = ({ type }: Column): boolean => /^(int|double|decimal)/.test(type);
export const isTime = ({ type }: Column): boolean => type === 'timestamp';
export const hasState = (pipeline: Pipeline): boolean => pipeline.state_columns.length > 0;

/** Whether the state has the columns of the output, as an aggregate's has. */
export function stateIsResult({ columns, state_columns: ofState }: Pipeline): boolean {
  return JSON.stringify(columns) === JSON.stringify(ofState);
}

/** Whether the output says more than the state, which for these kinds is only bookkeeping. */
export function opensOnOutput(pipeline: Pipeline): boolean {
  return (
    isForecast(pipeline.columns) || (['dedupe', 'join', 'over'].includes(pipeline.kind) && !stateIsResult(pipeline))
  );
}

/** The first pair such as `lat` and `lon`, or `group_latitude` and `group_longitude`. */
export function coordinatesOf(columns: Column[]): Coordinates | undefined {
  const prefixOf = (column: Column, pattern: RegExp): string | undefined => {
    const match = isNumeric(column) && pattern.exec(column.name);
    return match ? (match[1] ?? '') : undefined;
  };
  for (const latitude of columns) {
    const prefix = prefixOf(latitude, latitudeName);
    const longitude = prefix !== undefined && columns.find((column) => prefixOf(column, longitudeName) === prefix);
    if (longitude) return { latitude: latitude.name, longitude: longitude.name };
  }
  return undefined;
}

export function isForecast(columns: Column[]): boolean {
  const has = (name: string, test: (column: Column) => boolean): boolean =>
    columns.some((column) => column.name === name && test(column));
  return has('at', isTime) && ['forecast', 'low', 'high'].every((name) => has(name, isNumeric));
}

/** The numbers that can be charted, the likeliest first: means and totals, then the rest, then counts and ids. */
export function measuresOf(columns: Column[], key: string[]): Column[] {
  const place = coordinatesOf(columns) ? [latitudeName, longitudeName] : [];
  const rank = ({ name }: Column): number =>
    identifierName.test(name) ? 3 : summaryName.test(name) ? 0 : countName.test(name) ? 2 : 1;
  return columns
    .filter((column) => isNumeric(column) && !key.includes(column.name))
    .filter(({ name }) => !place.some((pattern) => pattern.test(name)))
    .sort((a, b) => rank(a) - rank(b));
}

/** The first of `measures` that tells `rows` apart, since equal bars say nothing. */
export function mostTellingMeasure(measures: Column[], rows: Row[]): Column {
  const varies = ({ name }: Column): boolean => new Set(rows.map((row) => exact(row[name] ?? null))).size > 1;
  return measures.find((measure) => varies(measure) && !identifierName.test(measure.name)) ?? measures[0];
}

/** The columns that name a row of the state: its key, and its texts too where a key has several rows. */
export function labelColumnsOf({ key, state_columns: columns, window, kind }: Pipeline): LabelColumn[] {
  const ofKey = key.flatMap((name) => columns.filter((column) => column.name === name));
  const keyNamesRow = window !== null || kind === 'aggregate' || (key.length > 0 && kind !== 'top' && kind !== 'join');
  if (keyNamesRow) return ofKey;
  const texts = columns.filter(({ name, type }) => type === 'string' && !key.includes(name));
  return [...ofKey, ...texts.map((column, index) => ({ ...column, optional: index > 0 }))];
}

export function labelOf(row: Row, columns: LabelColumn[]): string {
  const parts = columns
    .filter(({ name, optional }) => !optional || row[name] !== null)
    .map(({ name, type }) => shown(row[name], type));
  return (parts.length > maxLabelParts ? [parts[0], parts.at(-1)] : parts).join(' / ');
}

/** The pipeline to open on: one that has rows, and among those the one that gives most to draw. */
export function mostTellingPipeline(pipelines: Pipeline[]): Pipeline | undefined {
  const score = (pipeline: Pipeline): number => {
    const { kind, key, window, state_columns: columns, actors } = pipeline;
    const hasMeasure = measuresOf(columns, key).length > 0;
    const points: [boolean, number][] = [
      [hasMeasure && actors > 0, 100],
      [hasMeasure, 20],
      [kind === 'top', 16],
      [kind === 'aggregate', 8],
      [pipeline.sinks.length > 0, 5],
      [window !== null, 4],
      [coordinatesOf(columns) !== undefined, 4],
      [key.length > 0, 2],
      [isForecast(pipeline.columns), 4],
      [kind === 'silence' || (opensOnOutput(pipeline) && !isForecast(pipeline.columns)), -115],
    ];
    return points.reduce((sum, [applies, worth]) => sum + (applies ? worth : 0), 0);
  };
  return pipelines.toSorted((a, b) => score(b) - score(a))[0];
}
