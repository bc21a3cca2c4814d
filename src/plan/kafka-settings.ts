export interface KafkaSettings {
  brokers: string[];
  /** Absolute paths of PEM files. With none of them, Node's own list of authorities is trusted. */
  ssl: { ca?: string; cert?: string; key?: string } | null;
  sasl: PasswordSettings | OAuthSettings | null;
}

export interface PasswordSettings {
  mechanism: 'plain' | 'scram-sha-256' | 'scram-sha-512';
  username: string;
  password: string;
}

/** OAuth's client credentials grant. */
export interface OAuthSettings {
  mechanism: 'oauthbearer';
  tokenUrl: string;
  clientId: string;
  clientSecret: string;
  scope: string | null;
  /** SASL extensions, which go to the broker with the token. */
  extensions: Record<string, string>;
}

/** It stands apart from the brokers' settings, since embedded topics can use a registry too. */
export interface SchemaRegistrySettings {
  /** With its path, and with no slash at the end, user, password or query. */
  url: string;
  /** For HTTP basic authentication. */
  credentials: { username: string; password: string } | null;
}
