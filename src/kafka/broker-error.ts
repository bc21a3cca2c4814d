import { Failure } from '../system/failure.ts';
import { describeErrorCode } from './kafkajs.ts';

export const codes = {
  offsetOutOfRange: 1,
  unknownTopic: 3,
  leaderNotAvailable: 5,
  messageTooLarge: 10,
  batchTooLarge: 18,
  staleGeneration: 22,
  otherProtocol: 23,
  unknownMember: 25,
  rebalancing: 27,
  topicExists: 36,
  invalidReplication: 38,
  invalidSetting: 40,
  policyViolation: 44,
  duplicateSequence: 46,
  staleProducerEpoch: 47,
  invalidTransactionTimeout: 50,
  producerFenced: 90,
} as const;

/** Answers that the same request may not get a moment later: a leader or coordinator is moving, loading or busy. */
const fleetingCodes = new Set([3, 5, 6, 7, 8, 9, 13, 14, 15, 16, 19, 20, 41, 51, 55, 56, 74, 75, 78, 89, 100, 103]);

/** Answers that only a person can cure. */
const remedies = new Map([
  [10, "Raise the topic's max.message.bytes."],
  [17, 'Use letters, digits, dots, dashes and underscores, in a name that collides with no other.'],
  [18, "Raise the topic's segment.bytes."],
  [
    26,
    "Keep cluster.session_timeout between the brokers' group.min.session.timeout.ms and group.max.session.timeout.ms.",
  ],
  [29, 'Give this user the rights on the topic.'],
  [30, 'Give this user the Read right on the group.'],
  [31, 'Give this user the right on the cluster.'],
  [32, "Check this machine's clock."],
  [35, 'weir needs Kafka 2.4 or newer.'],
  [37, 'Ask for another number of partitions.'],
  [38, 'Create the topic yourself.'],
  [40, 'Create the topic yourself, with settings that the cluster takes.'],
  [44, 'Create the topic yourself, as the policy of the cluster requires.'],
  [50, "Raise the brokers' transaction.max.timeout.ms to a minute or more."],
  [53, 'Give this user the Write right on the transactional id.'],
  [76, 'Choose another compression.'],
  [87, 'If the topic is compacted, every message needs a key.'],
]);

/** Fleeting answers that go on for ever on a cluster with too few brokers for its settings. */
const hints = new Map([
  [
    15,
    'If this lasts, the cluster may have fewer brokers than its settings ask for: on a single broker, set ' +
      'transaction.state.log.replication.factor, transaction.state.log.min.isr and offsets.topic.replication.factor to 1',
  ],
  [19, "If this lasts, compare the topic's min.insync.replicas with its replication factor"],
]);

/** A refusal that only a person can cure. */
class BrokerFailure extends Failure {
  constructor(
    readonly code: number,
    message: string,
  ) {
    super(message);
  }
}

export class BrokerError extends Error {
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}

/** `doing` completes "Kafka refused to". */
export function errorFor(code: number, doing: string): Error {
  const message = `Kafka refused to ${doing}: ${describeErrorCode(code)}`;
  const remedy = remedies.get(code);
  if (remedy) return new BrokerFailure(code, `${message}. ${remedy}`);
  return new BrokerError(code, hints.has(code) ? `${message}. ${hints.get(code)}` : message);
}

/** Puts an error code that kafkajs threw into our terms. Any other error stays as it is. */
export function translate(error: unknown, doing: string): unknown {
  const { name, apiName, type, code, errors } = error as Partial<Record<'name' | 'apiName' | 'type', string>> & {
    code?: unknown;
    errors?: unknown[];
  };
  if (name === 'KafkaJSServerDoesNotSupportApiKey') {
    return new Failure(`Kafka cannot ${doing}, because these brokers do not offer the ${apiName} request.`);
  }
  if (errors?.length) return translate(errors[0], doing);
  return type && typeof code === 'number' ? errorFor(code, doing) : error;
}

export function hasCode(error: unknown, ...wanted: number[]): boolean {
  return (error instanceof BrokerError || error instanceof BrokerFailure) && wanted.includes(error.code);
}

/** Whether the very same request is worth sending again. */
export function isFleeting(error: unknown): boolean {
  return error instanceof BrokerError ? fleetingCodes.has(error.code) : !(error instanceof Failure);
}
