import { z } from 'zod';
import type { Path, Place } from './place.ts';
import { listed } from './spelling.ts';

/** JSON Schema says in one form what any of zod's many kinds of schema accept. */
export type Shape = z.core.JSONSchema.JSONSchema;

export function shapeOf(schema: z.ZodType): Shape {
  return z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any', target: 'draft-7' });
}

/** The alternatives of a shape, with none nested. They inherit its description. */
export function formsOf(shape: unknown): Shape[] {
  if (typeof shape !== 'object' || shape === null) return [];
  const { anyOf, oneOf, description, type } = shape as Shape;
  const branches = anyOf ?? oneOf ?? (Array.isArray(type) ? type.map((each) => ({ ...shape, type: each })) : undefined);
  return branches?.flatMap(formsOf).map((form) => ({ description, ...form })) ?? [shape as Shape];
}

export function formsAt(shape: Shape, path: Path): Shape[] {
  const inside = (form: Shape, part: string | number): unknown => {
    if (typeof part === 'number') return form.items;
    return Object.hasOwn(form.properties ?? {}, part) ? form.properties?.[part] : form.additionalProperties;
  };
  return path.reduce((forms, part) => forms.flatMap((form) => formsOf(inside(form, part))), formsOf(shape));
}

export function optionNames(forms: Shape[]): string[] {
  return [...new Set(forms.flatMap((form) => Object.keys(form.properties ?? {})))];
}

export function allowedWords(forms: Shape[]): string[] {
  return forms.flatMap((form) => form.enum ?? (form.const === undefined ? [] : [form.const])).map(String);
}

/** Finishes the sentence "It must be". */
export function expected(forms: Shape[]): string {
  const types = new Set(forms.filter((form) => allowedWords([form]).length === 0).map((form) => form.type));
  const spelled = types.has('string') && types.has('number');
  const words = forms.flatMap((form) => {
    if (allowedWords([form]).length > 0) return allowedWords([form]);
    return spelled && ['string', 'number', 'boolean'].includes(String(form.type)) ? 'a single value' : inWords(form);
  });
  return listed([...new Set(words)]) || 'left empty';
}

function inWords(form: Shape): string[] {
  switch (form.type) {
    case 'string':
      if (form.format === 'uri') return ['a URL'];
      return [`${form.minLength ? 'some ' : ''}text${form.maxLength ? ` of up to ${form.maxLength} characters` : ''}`];
    case 'integer':
      return [`a whole number${range(form)}`];
    case 'number':
      return [`a number${range(form)}`];
    case 'boolean':
      return ['true', 'false'];
    case 'array':
      return [form.minItems ? `a list of ${form.minItems} or more` : 'a list'];
    case 'object':
      return [
        optionNames([form]).length > 0 ? `a mapping with ${listed(optionNames([form]))}` : 'a mapping (name: value)',
      ];
    default:
      return form.type === 'null' ? [] : ['a value'];
  }
}

function range({ minimum, maximum, exclusiveMinimum }: Shape): string {
  const [least, most] = [minimum, maximum].map((n) =>
    Math.abs(n ?? Infinity) < Number.MAX_SAFE_INTEGER ? n : undefined,
  );
  if (exclusiveMinimum !== undefined) return ` above ${exclusiveMinimum}${most === undefined ? '' : `, up to ${most}`}`;
  if (least === undefined) return most === undefined ? '' : ` up to ${most}`;
  return most === undefined ? ` from ${least} up` : ` from ${least} to ${most}`;
}

const maxShownCharacters = 60;

/** Finishes the sentence "It is". A value is redacted before it is cut, or a part of a secret would be left. */
export function found(place: Place): string {
  if (place.entries) return 'a mapping';
  if (place.items) return place.items.length > 0 ? 'a list' : 'an empty list';
  if (!place.given || !place.scalar?.text) return 'empty';
  const text = place.mistakes.secrets.redact(place.scalar.text);
  return `"${text.length > maxShownCharacters ? `${text.slice(0, maxShownCharacters)}…` : text}"`;
}
