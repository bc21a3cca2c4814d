import { Rejection, type RejectReason } from '../../values/reject.ts';
import type { Value } from '../../values/value.ts';

/** Reads a trimmed text that is not missing. A JSON number comes as the text that it was written in. */
export type Conversion = (text: string) => Value;

/** Where a conversion's complaints go. It knows which field is being read. */
export interface Complaints {
  /** `why` finishes a sentence that starts with the value. */
  rejection(reason: RejectReason, text: string, why: string): Rejection;
  /** Only the first is kept. */
  warn(text: string, why: string): void;
}

const maxShownLength = 60;

export function shortened(text: string): string {
  return text.length > maxShownLength ? `${text.slice(0, maxShownLength).toWellFormed()}…` : text;
}

/** Complaints whose sentences start with `lead`. The first warning is added to `warnings`. */
export function complaintsOf(lead: string, warnings: string[] = []): Complaints {
  const sentence = (text: string, why: string): string => `${lead}${JSON.stringify(shortened(text))} ${why}`;
  let warned = false;
  return {
    rejection: (reason, text, why) => new Rejection(reason, sentence(text, why)),
    warn(text, why) {
      if (!warned) warnings.push(sentence(text, why));
      warned = true;
    },
  };
}
