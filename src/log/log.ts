import { createRequire } from 'node:module';
import type * as Pino from 'pino';

export const LEVELS = {
  trace: 10,
  debug: 20,
  info: 30,
  notice: 35,
  warn: 40,
  error: 50,
  critical: 60,
  alert: 70,
  emergency: 80,
  none: 90,
} as const;

export type Level = keyof typeof LEVELS;
export type Fields = Readonly<Record<string, string | number | boolean | undefined>>;
export type Sink = (level: Level, message: string, fields: Fields) => void;

export interface Thresholds {
  readonly general: Level;
  readonly audit?: Level;
  readonly sensitive?: Level;
}

const MAX_OPEN_FILES = 8;
const loggers = new Map<string | undefined, { logger: Pino.Logger<Level, true>; close(): void }>();

function loggerFor(file: string | undefined): Pino.Logger<Level, true> {
  const open = loggers.get(file);
  if (open) return open.logger;
  // LOG_FILE may hold the date, so old files must not stay open for ever.
  if (loggers.size >= MAX_OPEN_FILES) closeLogFiles();
  // Loaded here, since most commands never write a line.
  const { destination, pino, stdTimeFunctions } = createRequire(import.meta.url)(
    'pino',
  ) as typeof Pino;
  // Synchronous, so that an audit line is written before its reply is sent.
  const stream = destination({ dest: file ?? 2, sync: true, mkdir: true, mode: 0o600 });
  const logger = pino<Level, true>(
    {
      level: 'trace',
      customLevels: LEVELS,
      useOnlyCustomLevels: true,
      base: { pid: process.pid },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    stream,
  );
  loggers.set(file, { logger, close: () => stream.end() });
  return logger;
}

export function closeLogFiles(): void {
  for (const [file, open] of loggers) {
    if (file === undefined) continue;
    open.close();
    loggers.delete(file);
  }
}

/** Opens the file now, so that a path that cannot be written is found at start. */
export function checkLogFile(file: string | undefined): void {
  loggerFor(file);
}

/** Writes JSON lines to the file, or to stderr if there is none or it cannot be written. */
export function jsonSink(file?: string): Sink {
  return (level, message, fields) => {
    try {
      loggerFor(file)[level](fields, message);
    } catch (error) {
      if (file === undefined) throw error;
      loggers.delete(file);
      loggerFor(undefined)[level]({ ...fields, unwritable_log: file }, message);
    }
  };
}

/**
 * Writes the log. It takes only flat fields, so that no request or URL, with its secrets, is logged
 * by accident.
 */
export class Log {
  constructor(
    private readonly sink: Sink,
    private readonly thresholds: Thresholds,
    /** What every line has. It is shown the line's own fields, which win. */
    private readonly context: (own: Fields) => Fields = () => ({}),
  ) {}

  /** Whether an ordinary line of this level would be written. */
  takes(level: Level): boolean {
    return LEVELS[level] >= LEVELS[this.thresholds.general];
  }

  write(level: Level, message: string, fields: Fields = {}): void {
    const { general, audit, sensitive } = this.thresholds;
    const threshold =
      (fields.sensitive === true ? sensitive : undefined) ??
      (fields.audit === undefined ? undefined : audit) ??
      general;
    if (LEVELS[level] < LEVELS[threshold]) return;
    this.sink(level, message, Object.assign(this.context(fields), fields));
  }

  audit(event: string, message: string, fields: Fields = {}): void {
    this.write('notice', message, Object.assign({ audit: event }, fields));
  }
}
