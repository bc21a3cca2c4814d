import { startTrial, type Trial } from '../engine/host/trial.ts';
import { packRecords } from '../formats/records.ts';
import type { Pipeline } from '../plan/plan.ts';
import { Failure } from '../system/failure.ts';
import { type Log, silentLog } from '../system/log.ts';
import { rejectColumns, rejectRow } from '../values/reject.ts';
import type { Column, Row } from '../values/value.ts';
import type { Case, Step, Subject } from './case.ts';
import { difference } from './difference.ts';

/** A case is small; past this, its pipeline makes far more than its writer had in mind. */
const maxRowsKept = 100_000;

interface Table {
  columns: readonly Column[];
  rows: Row[];
}

function keep(rows: Row[], more: Iterable<Row>): void {
  for (const row of more) {
    if (rows.push(row) > maxRowsKept) throw new Failure(`There are over ${maxRowsKept} rows to check. Send less.`);
  }
}

function stateOf(trial: Trial): Table {
  const snapshot = trial.snapshot();
  try {
    const rows: Row[] = [];
    if (snapshot.columns.length > 0) keep(rows, snapshot.rows());
    return { columns: snapshot.columns, rows };
  } finally {
    snapshot.release();
  }
}

export async function stateColumnsOf(pipeline: Pipeline): Promise<readonly Column[]> {
  const trial = await startTrial(pipeline, { log: silentLog, onReject() {} });
  const { columns } = stateOf(trial);
  await trial.close();
  return columns;
}

/** Gives the lines that say why the case failed, or none. It stops at the first step that fails. */
export async function runCase({ pipeline, startMs, steps }: Case, log: Log): Promise<string[]> {
  const emitted: Row[] = [];
  const rejected: Row[] = [];
  const trial = await startTrial(pipeline, {
    log,
    startMs,
    onRows: steps.some(({ kind }) => kind === 'rows') ? (rows) => keep(emitted, rows) : undefined,
    onReject: (reject) => keep(rejected, [rejectRow(reject)]),
  });
  const take: Record<Subject, () => Table> = {
    rows: () => ({ columns: pipeline.columns, rows: emitted.splice(0) }),
    state: () => stateOf(trial),
    rejects: () => ({ columns: rejectColumns, rows: rejected.splice(0) }),
  };
  const offsets = new Map<string, number>();

  async function perform(step: Step): Promise<string[]> {
    if (step.kind === 'send') {
      const messages = step.records.map((value) => ({ key: null, value }));
      const offset = offsets.get(step.to) ?? 0;
      await trial.feed(packRecords(messages, offset, trial.now()), step.to);
      offsets.set(step.to, offset + messages.length);
    } else if (step.kind === 'wait') {
      await trial.advance(step.ms);
    } else if (step.kind === 'drain') {
      await trial.drain();
    } else {
      const { columns, rows } = take[step.kind]();
      const lines = difference(step.expected, columns, rows);
      if (lines.length > 0) return [`${step.place}: ${step.kind} (- expected, + found)`, ...lines];
    }
    return [];
  }

  /** They are often why other rows are missing, so they are told with any failure. */
  function unexpectedRejects(): string[] {
    const lines = difference(
      [],
      rejectColumns.slice(1, 3),
      rejected.map((row) => row.slice(1, 3)),
    );
    return lines.length > 0 ? ['Rejects that no step has taken:', ...lines] : [];
  }

  try {
    for (const step of steps) {
      const lines = await perform(step).catch((error: unknown) => {
        if (error instanceof Failure) return [`${step.place}: ${error.message}`];
        throw error;
      });
      if (lines.length > 0) return [...lines, ...unexpectedRejects()];
    }
    return unexpectedRejects();
  } finally {
    await trial.close();
  }
}
