type Found = ReadonlyMap<string, string>;

const MAX_KEYS = 500;

/**
 * Makes one read of all those asked for in the same moment. It starts after the last of them, so
 * each is as fresh as if it were alone.
 */
export function gathered(
  read: (keys: readonly string[]) => Promise<Found>,
): (keys: readonly string[]) => Promise<Found> {
  let open: { keys: string[]; found: Promise<Found> } | undefined;
  return (keys) => {
    if (!open || open.keys.length >= MAX_KEYS) {
      const all: string[] = [];
      // A tick that a promise has queued runs once no promise has anything left to do.
      const moment = Promise.resolve().then(
        () => new Promise((resolve) => process.nextTick(resolve)),
      );
      open = {
        keys: all,
        found: moment.then(() => {
          if (open?.keys === all) open = undefined;
          return read(all);
        }),
      };
    }
    open.keys.push(...keys);
    return open.found;
  };
}
