/**
 * A cache that forgets what has not been used lately, and never holds much over twice its size.
 * The size counts values, unless `weigh` gives them another measure.
 */
export class BoundedMap<K, V> {
  private young = new Map<K, V>();
  private old = new Map<K, V>();
  private weight = 0;

  constructor(
    private readonly size: number,
    private readonly weigh: (value: V) => number = () => 1,
  ) {}

  get(key: K): V | undefined {
    const fresh = this.young.get(key);
    if (fresh !== undefined) return fresh;
    const aged = this.old.get(key);
    if (aged !== undefined) this.set(key, aged);
    return aged;
  }

  /** Forgets what has not been used since the last call. */
  age(): void {
    [this.old, this.young, this.weight] = [this.young, new Map<K, V>(), 0];
  }

  set(key: K, value: V): void {
    if (this.weight >= this.size) this.age();
    const replaced = this.young.get(key);
    this.weight += this.weigh(value) - (replaced === undefined ? 0 : this.weigh(replaced));
    this.young.set(key, value);
  }
}
