/** A map that holds `limit` entries at most, and drops the one that has gone unused longest. */
export class RecentMap<Key, Value> {
  private readonly entries = new Map<Key, Value>();
  private newest: Key | undefined;

  constructor(
    private readonly limit: number,
    private readonly onDropped?: (value: Value) => void,
  ) {}

  get size(): number {
    return this.entries.size;
  }

  get(key: Key): Value | undefined {
    const value = this.entries.get(key);
    if (value !== undefined && key !== this.newest) this.set(key, value);
    return value;
  }

  delete(key: Key): void {
    this.entries.delete(key);
  }

  set(key: Key, value: Value): void {
    const { entries } = this;
    entries.delete(key);
    entries.set(key, value);
    this.newest = key;
    if (entries.size <= this.limit) return;
    const [oldestKey, oldest] = entries.entries().next().value as [Key, Value];
    entries.delete(oldestKey);
    this.onDropped?.(oldest);
  }
}
