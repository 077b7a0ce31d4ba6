/** A first-in, first-out queue with constant-time access by position. Empty, it holds no storage. */
export class Deque<Item> {
  size = 0;
  private items: (Item | undefined)[] = [];
  private head = 0;

  /** The item that has `index` others ahead of it. */
  at(index: number): Item | undefined {
    return index >= 0 && index < this.size ? this.items[this.head + index] : undefined;
  }

  push(item: Item): void {
    this.items.push(item);
    this.size++;
  }

  shift(): Item | undefined {
    if (this.size === 0) return undefined;
    const item = this.items[this.head];
    this.items[this.head++] = undefined;
    // Moving the rest costs no more than the shifts that came before.
    if (this.head >= --this.size) {
      this.items = this.items.slice(this.head);
      this.head = 0;
    }
    return item;
  }
}
