import type { Topology } from '../plan/plan.ts';
import { UsageFailure } from '../system/failure.ts';
import { isLoopback } from '../topology/loopback.ts';

/**
 * The topology with its API on `--host`, under the rules of `admin.host`. `WEIR_TOKEN` stands in for `admin.token`, so
 * that a container can run a topology that was written for a laptop.
 */
export function withHost(topology: Topology, written: string): Topology {
  const host = written.replace(/^\[|\]$/g, '');
  if (!/^([\w.-]+|[\da-f.]*:[\da-f.]*:[\da-f:.]*)$/i.test(host)) {
    throw new UsageFailure(`--host "${written}" is not a host. Write a name or an address alone, and use --port.`);
  }
  const token = topology.admin.token ?? (process.env.WEIR_TOKEN?.trim() || null);
  if (token && !/^[!-~]+$/.test(token)) {
    throw new UsageFailure('WEIR_TOKEN must fit in an HTTP header. Use ASCII letters, digits and punctuation.');
  }
  if (!token && !isLoopback(host)) {
    throw new UsageFailure(
      `On ${host} other machines can reach the API, so it needs a token. Set the variable WEIR_TOKEN, or admin.token.`,
    );
  }
  if (topology.cluster && !topology.cluster.advertise && /^(0\.0\.0\.0|::)$/.test(host)) {
    throw new UsageFailure(
      `--host ${host} does not tell the other instances where this one is. Set cluster.advertise.`,
    );
  }
  const redact = (text: string): string => topology.redact(token ? text.replaceAll(token, '***') : text);
  return { ...topology, admin: { ...topology.admin, host, token }, redact };
}
