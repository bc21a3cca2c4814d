import { aggregateFunctions } from './aggregates.ts';
import { byName, type Documented } from './definition.ts';
import { nullFunctions } from './nulls.ts';

const scalarFamilies = [{ title: 'Nulls and choices', functions: nullFunctions }];

export const scalarsByName = byName(scalarFamilies.flatMap((family) => family.functions));
export const aggregatesByName = byName(aggregateFunctions);

/** Every function, for the reference. */
export const functionFamilies: { title: string; functions: Documented[] }[] = [
  { title: 'Aggregates', functions: aggregateFunctions },
  ...scalarFamilies,
];
