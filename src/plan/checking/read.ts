import type { z } from 'zod';
import { nearest } from '../../system/nearest.ts';
import { allowedWords, expected, formsAt, found, optionNames, type Shape, shapeOf } from './expectation.ts';
import { type Path, Place } from './place.ts';
import { choices, meant } from './spelling.ts';

type Issue = z.core.$ZodIssue;

/** Marks an issue for which the schema has no words of its own. */
const unworded = '\0';

const truths = new Map(Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }));

/**
 * Checks a place against a schema, and gives undefined after reporting every mistake in it. The schema decides what
 * a scalar is: `007` stays text where text will do, and `${PORT}` is a number where only a number will. Where any
 * value will do, `prefer` decides.
 */
export function read<Output>(
  place: Place,
  schema: z.ZodType<Output>,
  prefer: 'text' | 'typed' = 'text',
): Output | undefined {
  const attempts = new Map<Place, number>();
  const plain = (at: Place): unknown => {
    if (at.items) return at.items.map(plain);
    if (!at.entries) return readings(at, prefer)[attempts.get(at) ?? 0];
    const entries = [...at.entries].map(([name, child]) => [name, plain(child)]);
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  };
  for (;;) {
    const result = schema.safeParse(plain(place), { error: () => unworded });
    if (result.success) return place.sound ? result.data : undefined;
    const issues = result.error.issues.flatMap(likeliest);
    const retried = [...new Set(issues.filter(isMismatch).map((issue) => place.get(...(issue.path as Path))))].filter(
      (at) => at.scalar && (attempts.get(at) ?? 0) + 1 < readings(at, prefer).length,
    );
    if (retried.length === 0) return report(place, issues, shapeOf(schema));
    for (const at of retried) attempts.set(at, (attempts.get(at) ?? 0) + 1);
  }
}

/** Reads each option by itself, so that a mistake in one hides nothing about the others. */
export function readOptions<Options extends Record<string, z.ZodType>>(
  place: Place,
  options: Options,
): { [Name in keyof Options]?: z.output<Options[Name]> } {
  expectOptions(place, Object.keys(options));
  const values = Object.entries(options).map(([name, schema]) => [name, read(place.get(name), schema)]);
  return Object.fromEntries(values);
}

/** Reports a place that is not a mapping of these names. It is broken then, as is an option that was misspelt. */
export function expectOptions(place: Place, known: string[]): void {
  if (place.entries) {
    for (const name of [...place.entries.keys()]) if (!known.includes(name)) reportUnknown(place, name, known);
  } else if (place.given && !place.broken) {
    const shape: Shape = { type: 'object', properties: Object.fromEntries(known.map((name) => [name, {}])) };
    place.problem(`${place.label} must be ${expected([shape])}, but it is ${found(place)}.`);
    place.broken = true;
  }
}

/** The entries of a mapping whose names are the user's own. Undefined after a mistake. */
export function readNamed(place: Place, example: string): [string, Place][] | undefined {
  if (place.broken) return undefined;
  if (!place.entries?.size) {
    return place.problem(
      `${place.label} must be a mapping such as ${example}, but it is ${place.entries ? 'empty' : found(place)}.`,
    );
  }
  if (place.entries.has('')) return place.get('').misplaced('A name cannot be empty.');
  return [...place.entries];
}

/** What a scalar may mean, the likeliest first. Undefined leaves the option out. */
function readings({ scalar, given }: Place, prefer: 'text' | 'typed'): unknown[] {
  if (!scalar) return [undefined];
  if (!given) return [null, undefined, {}];
  const { text, value, fromVariable } = scalar;
  if (fromVariable && text === '') return [text, undefined];
  const number = /^\s*-?\d+(\.\d+)?\s*$/.test(text) ? Number(text) : undefined;
  const typed = typeof value === 'string' ? (number ?? truths.get(text.trim().toLowerCase())) : value;
  if (typed === undefined) return [text];
  const exact = String(typed) === text;
  const typedFirst =
    typeof value === 'string' ? prefer === 'typed' && fromVariable && exact : prefer === 'typed' || exact;
  return typedFirst ? [typed, text] : [text, typed];
}

function isMismatch({ code }: Issue): boolean {
  return code === 'invalid_type' || code === 'invalid_value' || code === 'invalid_union';
}

/** Of a union's alternatives, the issues of the one that the user seems to have meant. */
function likeliest(issue: Issue): Issue[] {
  if (issue.code !== 'invalid_union') return [issue];
  const [closest] = issue.errors
    .map((issues) => issues.flatMap(likeliest))
    .filter((issues) => !issues.some((each) => each.path.length === 0 && isMismatch(each)))
    .sort((a, b) => a.length - b.length);
  return closest?.map((each) => ({ ...each, path: [...issue.path, ...each.path] })) ?? [issue];
}

function report(root: Place, issues: Issue[], shape: Shape): undefined {
  for (const issue of issues) {
    if (issue.code !== 'unrecognized_keys') continue;
    const path = issue.path as Path;
    for (const name of issue.keys) reportUnknown(root.get(...path), name, optionNames(formsAt(shape, path)));
  }
  for (const issue of issues) {
    const path = issue.path as Path;
    const place = root.get(...path);
    if (issue.code === 'unrecognized_keys' || !place.sound) continue;
    const forms = formsAt(shape, path);
    const about = forms[0]?.description ?? '';
    if (!place.given && isMismatch(issue)) {
      const lack = place.scalar ? 'has no value' : 'is missing';
      place.problem(`${place.label} ${lack}. It must be ${expected(forms)}. ${about}`.trim());
    } else if (issue.message !== unworded) {
      place.problem(issue.message);
    } else if (issue.code === 'invalid_key') {
      place.misplaced(`${place.label} cannot be used as a name here.`);
    } else {
      const word = nearest(place.scalar?.text ?? '', allowedWords(forms));
      const wrong = isMismatch(issue) || issue.code === 'too_small' || issue.code === 'too_big';
      const sentence = wrong ? `must be ${expected(forms)}, but it is ${found(place)}` : `cannot be ${found(place)}`;
      const remedy = word ? `Did you mean "${word}"?` : place.scalar && wrong && place.scalar.text ? '' : about;
      place.problem(`${place.label} ${sentence}. ${remedy}`.trim());
    }
  }
}

function reportUnknown(parent: Place, name: string, known: string[]): void {
  const unknown = parent.get(name);
  const unused = known.filter((each) => !parent.entries?.has(each));
  const intended = meant(name.split(':')[0], unused);
  const remedy = known.length === 0 ? 'Remove it.' : choices(name, intended ? unused : known);
  // In { a: x,y } the comma starts a new entry, and in { a:1 } the colon starts no value. Either may be part of a secret.
  const scrap = !unknown.scalar && !unknown.given;
  if (scrap && name.includes(':')) unknown.misplaced(`Put a space after "${name.split(':')[0]}:".`);
  else if (scrap && !intended)
    unknown.misplaced('Inside { } a comma ends a value. If this is part of the one before, put that in quotes.');
  else unknown.misplaced(`There is no option "${name}" here. ${remedy}`);
  if (intended) {
    const standIn = new Place(parent.mistakes, [...parent.path, intended], unknown.offset);
    standIn.broken = true;
    parent.entries?.set(intended, standIn);
  }
}
