import { Locator } from './locator.ts';
import { compileMatcher, type Matcher } from './matcher.ts';
import { syntaxFault } from './scan.ts';
import { ShapeLearner } from './shape.ts';
import type { Wanted } from './wanted.ts';

/** A round ends after so many unmatched records. Its last few are learnt from, and then a matcher is generated. */
const lessonsPerRound = 256;
/** Each round is longer than the last, so that generating stays a small share of the time whatever the input. */
const roundGrowth = 4;
const longestRound = 2 ** 20;
const maxLessonBytes = 64 * 1024;

/** Finds the wanted values of JSON records: with a matcher generated for their shape, or else with the locator. */
export class JsonReader {
  readonly locator: Locator;
  private learner: ShapeLearner;
  private matcher: Matcher | undefined;
  private changesCompiled = 0;
  private roundLength = lessonsPerRound;
  private missesLeft = lessonsPerRound;

  constructor(
    private readonly root: Wanted,
    spanCount: number,
  ) {
    this.locator = new Locator(spanCount);
    this.learner = new ShapeLearner(root);
  }

  /** Fills the locator's spans from a record with no space round it, or throws a `Rejection`. */
  read(bytes: Buffer, view: DataView, start: number, end: number): void {
    if (this.matcher?.(bytes, view, start, end)) return;
    const stop = this.locator.locate(this.root, bytes, view, start, end, 0);
    if (stop !== end) throw syntaxFault(bytes, start, end, stop);
    if (--this.missesLeft < lessonsPerRound) this.study(bytes, start, end);
  }

  private study(bytes: Buffer, start: number, end: number): void {
    if (end - start <= maxLessonBytes) this.learner.learn(this.learner.shape, bytes, start, end);
    if (this.missesLeft > 0) return;
    const { shape, changes, isExhausted } = this.learner;
    if (shape.object === 'irregular') this.matcher = undefined;
    else if (changes !== this.changesCompiled) this.matcher = compileMatcher(shape, this.locator);
    this.changesCompiled = isExhausted ? 0 : changes;
    // The records may settle into a new shape, which must not be crowded out by the old ones.
    if (isExhausted) this.learner = new ShapeLearner(this.root);
    this.roundLength = Math.min(this.roundLength * roundGrowth, longestRound);
    this.missesLeft = this.roundLength;
  }
}
