import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** Vitest takes a file's size for its duration, and these are short files that run for minutes. */
const longSuites =
  /test\/(sinks\/(conformance|disagreements)|kafka\/crashes|cluster\/chaos|manual\/package|nexmark\/queries|examples\/\w+)\.test\.ts$/;

/** Starts the long suites first, so that none is left to run alone at the end. */
export class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const isLong = ({ moduleId }: TestSpecification): number => Number(longSuites.test(moduleId));
    return (await super.sort(files)).sort((a, b) => isLong(b) - isLong(a));
  }
}
