import type { Checking, Kind } from '../kind.ts';
import { found } from './expectation.ts';
import { Place } from './place.ts';
import { read } from './read.ts';
import { choices, listed, meant } from './spelling.ts';

export function checkingAt(place: Place, folder: string): Checking {
  return {
    folder,
    problem: (path, message, at) => place.get(...path).problem(message, at),
    warn: (path, message) => place.get(...path).warn(message),
    secret: (text) => place.mistakes.secrets.add(text),
    s3: place.mistakes.s3,
  };
}

/** A kind with its checked options. `plan` takes what else the kind needs to know. */
export interface Chosen<Context, Plan> {
  plan(context: Omit<Context, keyof Checking>, folder: string): Promise<Plan | undefined>;
}

/** Finds which source, sink or actor `written` names, and checks its options. */
export function chooseKind<Context extends Checking, Plan>(
  written: Place,
  kinds: readonly Kind<Context, Plan>[],
  noun: 'source' | 'sink' | 'actor',
): Chosen<Context, Plan> | undefined {
  if (written.broken) return undefined;
  const names = [...kinds.map((kind) => kind.name), ...(noun === 'source' ? ['pipeline'] : [])];
  const place = asMapping(written);
  const keys = [...(place.entries?.keys() ?? [])];
  if (keys.length === 0) {
    return place.problem(
      `${place.label} must name one ${noun} (${listed(names)}), but it is ${place.entries ? 'empty' : found(place)}.`,
    );
  }
  const [name, second] = keys.filter((key) => names.includes(key));
  const kind = kinds.find((each) => each.name === name);
  if (name === 'pipeline') {
    return place.get(name).misplaced('A pipeline is read by itself, not in a list. To put two together, use "join".');
  }
  if (!kind) {
    const word = keys.find((key) => meant(key, names)) ?? keys[0];
    const [head] = word.split(':');
    if (names.includes(head)) return place.get(word).misplaced(`Write "${head}: " with a space, and then its value.`);
    return place.get(word).misplaced(`There is no ${noun} "${word}". ${choices(word, names)}`);
  }
  if (second) {
    const remedy =
      noun === 'actor' ? 'A pipeline has one; use a pipeline for each.' : 'Start each with a dash of its own.';
    return place.get(second).misplaced(`"${name}" and "${second}" are two ${noun}s. ${remedy}`);
  }
  const [nested] = place.get(name).entries?.keys() ?? [];
  if (nested !== undefined && noun !== 'actor' && !(noun === 'source' && name === 'topic' && nested === 'pattern')) {
    return place
      .get(name, nested)
      .misplaced(`The options of a ${noun} go beside "${name}", not under it. Line "${nested}" up with "${name}".`);
  }
  const options = read(place, kind.options, noun === 'actor' ? 'typed' : 'text');
  if (options === undefined) return undefined;
  return {
    plan: async (context, folder) => kind.plan(options, { ...context, ...checkingAt(place, folder) } as Context),
  };
}

/** A bare `console` is `console:`. */
function asMapping(place: Place): Place {
  if (!place.scalar || !place.given) return place;
  const { mistakes, path, scalar } = place;
  const offset = scalar.offsetOf(0);
  const entry = new Place(mistakes, [...path, scalar.text], offset);
  entry.scalar = { ...scalar, text: '', value: null };
  const mapping = new Place(mistakes, path, offset);
  mapping.entries = new Map([[scalar.text, entry]]);
  return mapping;
}
