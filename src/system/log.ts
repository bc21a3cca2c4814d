/** Whoever makes a log takes the topology's secrets out of every line. */
export interface Log {
  info(message: string): void;
  warn(message: string): void;
  error(message: string): void;
}

export const silentLog: Log = { info() {}, warn() {}, error() {} };

export function prefixed(log: Log, prefix: string): Log {
  return {
    info: (message) => log.info(`${prefix}: ${message}`),
    warn: (message) => log.warn(`${prefix}: ${message}`),
    error: (message) => log.error(`${prefix}: ${message}`),
  };
}

export function mutedWhile(log: Log, isMuted: () => boolean): Log {
  const say = (level: keyof Log) => (message: string) => void (isMuted() || log[level](message));
  return { info: say('info'), warn: say('warn'), error: say('error') };
}
