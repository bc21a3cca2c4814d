import { dedupe } from './dedupe.ts';
import type { RowActorKind } from './row-actor.ts';

export const rowActorKinds: RowActorKind[] = [dedupe];
