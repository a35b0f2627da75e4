/** Resolves at SIGTERM or Ctrl-C. Further ones change nothing, since a worker may get two. */
export function stopSignal(): Promise<unknown> {
  return new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
}
