/** No label may hold a username or anything else that a client chooses. */
export type Measurement =
  | {
      readonly name: 'module';
      readonly module: string;
      readonly result: string;
      readonly seconds: number;
    }
  | { readonly name: 'sign-in'; readonly result: string; readonly seconds: number }
  | { readonly name: 'access'; readonly result: string; readonly seconds: number }
  | { readonly name: 'block' | 'throttled'; readonly kind: string };

/**
 * Where measurements are recorded. It is empty unless metrics are on, so that they cost nothing
 * otherwise.
 */
export const metrics: { record?: (measurement: Measurement) => void } = {};

export function secondsSince(start: number): number {
  return (performance.now() - start) / 1000;
}
