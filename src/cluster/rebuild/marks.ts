import type { Message } from '../../formats/records.ts';
import { packToKeep, unpack } from '../../store/packing.ts';
import { type InternalTopic, pieceBytes } from '../cluster-log.ts';
import { readLatest } from '../latest.ts';
import { allOf, rebuildTopic } from '../names.ts';
import type { ClusterContext } from '../options.ts';
import { ControlTopic } from '../tasks/control-topic.ts';

/** The outcomes of one step's jobs, by number. Empty if there is no such step. */
export type Outcomes = <Outcome>(step: string) => Outcome[];

const keyOf = (step: string, number: number): string => `${step}:${number}`;

/** A mark says that one job of a rebuild's step is done, and holds what later steps need of it. */
export class Marks {
  private readonly topic: InternalTopic;
  private readonly live: ControlTopic;

  constructor(
    private readonly context: ClusterContext,
    rebuild: number,
    closing: AbortSignal,
  ) {
    this.topic = rebuildTopic(context.name, rebuild);
    this.live = new ControlTopic(this.topic.name, context, closing);
  }

  /** It may be false for a moment longer than it should. */
  has(step: string, number: number): boolean {
    return this.live.get(keyOf(step, number)) !== undefined;
  }

  /** True if any instance can have seen the mark by now. */
  async hasNow(step: string, number: number, signal: AbortSignal): Promise<boolean> {
    return (await this.latest(signal)).has(keyOf(step, number));
  }

  /** The outcome lies in pieces before the mark, which counts them. */
  async put(step: string, number: number, outcome: unknown): Promise<void> {
    const { topic } = this;
    const [key, bytes] = [keyOf(step, number), packToKeep(outcome ?? null)];
    const messages: Message[] = [];
    for (let at = 0; at < bytes.length; at += pieceBytes)
      messages.push({ key: `${key}:${messages.length}`, value: bytes.subarray(at, at + pieceBytes) });
    messages.push({ key, value: packToKeep(messages.length) });
    const transactor = await this.context.clusterLog.transactor({
      id: `${topic.name}.${number}`,
      topics: [allOf(topic)],
    });
    await transactor.commit(new Map([[topic.name, new Map([[0, messages]])]])).finally(() => transactor.close());
  }

  async outcomes(signal: AbortSignal): Promise<Outcomes> {
    const latest = await this.latest(signal);
    return <Outcome>(step: string): Outcome[] => {
      const outcomes: Outcome[] = [];
      for (let key = keyOf(step, 0); latest.has(key); key = keyOf(step, outcomes.length)) {
        const length = unpack<number>(latest.get(key) as Buffer);
        outcomes.push(
          unpack(Buffer.concat(Array.from({ length }, (_, piece) => latest.get(`${key}:${piece}`) as Buffer))),
        );
      }
      return outcomes;
    };
  }

  private latest(signal: AbortSignal): Promise<Map<string, Buffer>> {
    return readLatest(this.context.clusterLog, this.topic.name, { until: 'stable', signal });
  }
}
