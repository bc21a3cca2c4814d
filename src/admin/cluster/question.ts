import type { z } from 'zod';

/**
 * Something that instances ask one another. An instance answers from its own tasks alone and never asks on, so there
 * can be no loop. It takes the secrets out of what it says.
 */
export interface Question<Asked, Part> {
  name: string;
  schema: z.ZodType<Asked>;
  /** An instance that is silent for this long is taken to be down. */
  patienceMs: number;
  /** Must end soon after `signal` aborts. */
  answer(asked: Asked, signal: AbortSignal): AsyncGenerator<Part, void>;
}
