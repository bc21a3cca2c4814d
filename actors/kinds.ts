import { aggregateKind } from './aggregate/kind.ts';
import { joinKind } from './join/kind.ts';
import type { OperatorKind } from './operator-kind.ts';
import { overKind } from './over/kind.ts';
import { rowKind } from './row/kind.ts';
import { stepsKind } from './steps/kind.ts';
import { tableKind } from './table/kind.ts';
import { topKind } from './top/kind.ts';

/** A pipeline names at most one of these. */
export const operatorKinds: OperatorKind[] = [aggregateKind, rowKind, tableKind, topKind, overKind, joinKind];

/** For a pipeline that names none. */
export const defaultOperatorKind: OperatorKind = stepsKind;
