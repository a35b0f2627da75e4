import { messageOf } from '../text/messages.js';

export interface Place {
  readonly file: string;
  readonly line: number;
}

/** A flag stands on no line, and has 0. */
export function describePlace({ file, line }: Place): string {
  return line === 0 ? file : `${file}:${line}`;
}

interface Problem extends Place {
  readonly message: string;
}

/** Thrown for a value that fails only because another, already reported, did. */
export class FollowOnError extends Error {}

// A Default section is checked once for each jurisdiction, so repeats are dropped.
function format(problems: readonly Problem[]): string[] {
  const sorted = problems.toSorted((a, b) => a.file.localeCompare(b.file) || a.line - b.line);
  return [...new Set(sorted.map((problem) => `${describePlace(problem)}: ${problem.message}`))];
}

/** Collects what is wrong with a file, so that all of it is reported together. */
export class Problems {
  private readonly faults: Problem[] = [];
  private readonly doubts: Problem[] = [];

  error({ file, line }: Place, message: string): void {
    this.faults.push({ file, line, message });
  }

  warn({ file, line }: Place, message: string): void {
    this.doubts.push({ file, line, message });
  }

  /** The step's result, or undefined with whatever it threw recorded. */
  attempt<T>(place: Place, subject: string, step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      if (!(error instanceof FollowOnError)) this.error(place, `${subject}: ${messageOf(error)}`);
      return undefined;
    }
  }

  get errors(): string[] {
    return format(this.faults);
  }

  get warnings(): string[] {
    return format(this.doubts);
  }

  throwIfAny(): void {
    if (this.faults.length > 0) throw new Error(this.errors.join('\n'));
  }
}
