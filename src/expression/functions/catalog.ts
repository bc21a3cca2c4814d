import { aggregateFunctions } from './aggregates.ts';
import { castingFunctions } from './casting.ts';
import { byName, type Documented } from './definition.ts';
import { encodingFunctions } from './encodings.ts';
import { listFunctions } from './lists.ts';
import { matchingFunctions } from './matching.ts';
import { nullFunctions } from './nulls.ts';
import { numberFunctions } from './numbers.ts';
import { overFunctions } from './over.ts';
import { roundingFunctions } from './rounding.ts';
import { textFunctions } from './text.ts';
import { timeFunctions } from './time.ts';
import { timePartFunctions } from './time-parts.ts';

const scalarFamilies = [
  { title: 'Nulls and choices', functions: nullFunctions },
  { title: 'Numbers', functions: [...roundingFunctions, ...numberFunctions] },
  { title: 'Text', functions: textFunctions },
  { title: 'Matching', functions: matchingFunctions },
  { title: 'Time', functions: [...timeFunctions, ...timePartFunctions] },
  { title: 'Lists', functions: listFunctions },
  { title: 'JSON, hashes and encodings', functions: encodingFunctions },
  { title: 'Casts', functions: castingFunctions },
];

export const scalarsByName = byName(scalarFamilies.flatMap((family) => family.functions));
export const aggregatesByName = byName(aggregateFunctions);
export const overByName = byName(overFunctions);

/** Every function, for the reference. */
export const functionFamilies: { title: string; functions: Documented[] }[] = [
  { title: 'Aggregates', functions: aggregateFunctions },
  { title: 'Only under over', functions: overFunctions },
  ...scalarFamilies,
];
