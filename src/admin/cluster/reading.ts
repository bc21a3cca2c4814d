import { z } from 'zod';
import type { Instance } from '../../cluster/instance.ts';
import { shardOf } from '../../cluster/shuffle/shard-of.ts';
import type { Pipeline, Topology } from '../../plan/plan.ts';
import { encodeKey } from '../../values/key.ts';
import { rejectColumns } from '../../values/reject.ts';
import type { Column } from '../../values/value.ts';
import { stateColumns } from '../pipeline-description.ts';
import { type Call, pipelineNamed } from '../route.ts';
import type { Reading } from '../routes/state.ts';
import { answerRows, type Listing } from '../state/answer.ts';
import { noKey } from '../state/keys.ts';
import { type Paging, rangeOf } from '../state/query.ts';
import { ScanSlots } from '../state/scan-slots.ts';
import { parseOrder } from '../state/sorting.ts';
import { Turns } from '../turns.ts';
import { mergedListing } from './merged-listing.ts';
import { leastPositions } from './merged-snapshot.ts';
import type { Preface, RowsQuestion, SentRow } from './own-rows.ts';
import { everyShard, shapeOf, shardCount, withOwners } from './owners.ts';

const shardsSchema = z
  .array(z.object({ shard: z.int(), batch: z.int(), owner: z.string() }))
  .describe('The commit of each shard that was read.');

/** Answers with the rows of all the shards that a request needs, or with none. */
export function clusterReading(
  instance: Instance,
  { admin, redact, redactData }: Topology,
  questions: Record<'state' | 'rejects', RowsQuestion>,
): Reading {
  const slots = new ScanSlots();

  function statePlanOf(name: string): Pipeline {
    const { plan, statePlan } = pipelineNamed(instance, name);
    return statePlan ?? plan;
  }

  async function gather(
    { name, request, query, signal }: Call<Paging>,
    { question, shards, columns }: { question: RowsQuestion; shards: number[]; columns: readonly Column[] },
    use: (listing: Listing, prefaces: Preface[]) => Promise<void>,
  ): Promise<void> {
    const order = query.sort ? parseOrder(query.sort, columns) : null;
    const asked = {
      pipeline: name,
      shards,
      shape: shapeOf(instance, name, stateColumns(statePlanOf(name))),
      path: request.url.split('?')[0],
      query: { ...(request.query as Record<string, string>) },
    };
    await slots.during(() =>
      withOwners({ instance, token: admin.token, signal }, question, asked, async (answers) => {
        const prefaces = await Promise.all(answers.map(async (answer) => (await answer.next()).value as Preface));
        await use(mergedListing(answers as AsyncIterator<SentRow[]>[], columns, order, new Turns(signal)), prefaces);
      }),
    );
  }

  function commitsIn(prefaces: Preface[]): { shards: Preface['shards']; headers: Record<string, string> } {
    const shards = prefaces
      .flatMap((preface) => preface.shards.map((each) => ({ ...each, owner: redact(each.owner) })))
      .sort((a, b) => a.shard - b.shard);
    return { shards, headers: { 'weir-shards': shards.map(({ shard, batch }) => `${shard}:${batch}`).join(',') } };
  }

  return {
    about: { shards: shardsSchema },
    state(call) {
      const plan = statePlanOf(call.name);
      const { key = [] } = rangeOf(call.request.url, call.query, plan);
      const types = plan.key.map(({ type }) => type);
      const shards =
        key.length === types.length
          ? [shardOf(encodeKey(key, types), shardCount(instance, call.name))]
          : everyShard(instance, call.name);
      return gather(call, { question: questions.state, shards, columns: stateColumns(plan) }, (listing, prefaces) => {
        if (prefaces.every(({ miss }) => miss))
          throw noKey(
            key,
            plan,
            prefaces.map(({ miss }) => miss?.near ?? undefined),
          );
        const { shards, headers } = commitsIn(prefaces);
        const batch = shards.reduce((sum, each) => sum + each.batch, 0);
        const about = { batch, positions: leastPositions(prefaces), shards };
        const labels = { about, headers: { 'weir-batch': String(batch), ...headers }, fileName: plan.name };
        return answerRows(call, listing, labels, redactData);
      });
    },
    rejects: (call) =>
      gather(
        call,
        { question: questions.rejects, shards: everyShard(instance, call.name), columns: rejectColumns },
        (listing, prefaces) => {
          const { shards, headers } = commitsIn(prefaces);
          return answerRows(
            call,
            listing,
            { about: { shards }, headers, fileName: `${call.name}-rejects` },
            redactData,
          );
        },
      ),
  };
}
