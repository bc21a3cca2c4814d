import { alert } from './alert.ts';
import { anomaly } from './anomaly.ts';
import { dedupe } from './dedupe.ts';
import { forecast } from './forecast/forecast.ts';
import { machine } from './machine/machine.ts';
import type { RowActorKind } from './row-actor.ts';
import { silence } from './silence.ts';

export const rowActorKinds: RowActorKind[] = [dedupe, alert, silence, anomaly, forecast, machine];
