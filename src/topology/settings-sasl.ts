import type { z } from 'zod';
import type { Place } from '../plan/checking/place.ts';
import type { KafkaSettings, OAuthSettings } from '../plan/kafka-settings.ts';
import { isLoopback } from './loopback.ts';
import type { kafkaOptions } from './settings-schema.ts';

type SaslOptions = NonNullable<z.output<typeof kafkaOptions>['sasl']>;

const forPassword = ['username', 'password'] as const;
const forToken = ['token_url', 'client_id', 'client_secret'] as const;

/** Reports options that the mechanism needs and lacks, or cannot use. Empty ones let one file serve several mechanisms. */
export function checkSaslOptions(place: Place, options: SaslOptions): void {
  const { mechanism } = options;
  const usesToken = mechanism === 'oauthbearer';
  for (const name of usesToken ? forToken : forPassword) {
    if (options[name] === undefined) place.misplaced(`"${name}" is missing. The mechanism ${mechanism} needs it.`);
  }
  for (const name of usesToken ? forPassword : ([...forToken, 'scope', 'extensions'] as const)) {
    if (options[name]) place.get(name).misplaced(`The mechanism ${mechanism} takes no "${name}". Remove it.`);
  }
}

/** Like an empty list of brokers, empty credentials let one file serve with and without the setting. */
export function planSasl(place: Place, options: SaslOptions): KafkaSettings['sasl'] {
  const { mechanism, username = '', password = '' } = options;
  const needed = mechanism === 'oauthbearer' ? forToken : forPassword;
  if (needed.every((name) => !options[name])) return null;
  const remedy =
    mechanism === 'oauthbearer'
      ? 'Give token_url, client_id and client_secret, or none of them.'
      : 'Give both username and password, or neither.';
  for (const name of needed) if (options[name] === '') place.get(name).problem(`The ${name} is empty. ${remedy}`);
  return mechanism === 'oauthbearer' ? planOAuth(place, options) : { mechanism, username, password };
}

function planOAuth(place: Place, options: SaslOptions): OAuthSettings {
  const { token_url: tokenUrl = '', client_id: clientId = '', client_secret: clientSecret = '' } = options;
  const url = URL.canParse(tokenUrl) ? new URL(tokenUrl) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password) {
    if (url.protocol === 'http:' && !isLoopback(url.hostname)) {
      place.get('token_url').warn(`The client's secret goes to ${url.host} unencrypted. Use https.`);
    }
  } else if (tokenUrl) {
    place.get('token_url').problem('"token_url" must be an https or http URL, with no user or password in it.');
  }
  const extensions = options.extensions ?? {};
  for (const [name, value] of Object.entries(extensions)) {
    if (/^[A-Za-z]+$/.test(name) && name !== 'auth' && /^[ -~]+$/.test(value)) continue;
    place
      .get('extensions', name)
      .misplaced('An extension needs a name of letters other than "auth", and a value of printable ASCII.');
  }
  return { mechanism: 'oauthbearer', tokenUrl, clientId, clientSecret, scope: options.scope || null, extensions };
}
