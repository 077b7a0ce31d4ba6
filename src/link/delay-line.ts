import type { Clock } from '../time/clock.js';

export type Deliver = (datagram: Buffer) => void;

interface Passenger {
  readonly due: number;
  readonly datagram: Buffer;
  readonly deliver: Deliver;
  next: Passenger | undefined;
}

/** Holds datagrams until they are due. Those that keep their order share one alarm. */
export class DelayLine {
  datagrams = 0;
  bytes = 0;
  private first: Passenger | undefined;
  private last: Passenger | undefined;
  private isArmed = false;

  constructor(private readonly clock: Clock) {}

  /** `due` is never earlier than in the call before. */
  addInOrder(due: number, datagram: Buffer, deliver: Deliver): void {
    const passenger = this.board(due, datagram, deliver);
    if (this.last) this.last.next = passenger;
    else this.first = passenger;
    this.last = passenger;
    this.arm();
  }

  addOutOfOrder(due: number, datagram: Buffer, deliver: Deliver): void {
    const passenger = this.board(due, datagram, deliver);
    this.clock.at(due, () => this.alight(passenger));
  }

  private board(due: number, datagram: Buffer, deliver: Deliver): Passenger {
    this.datagrams++;
    this.bytes += datagram.length;
    return { due, datagram, deliver, next: undefined };
  }

  private alight({ datagram, deliver }: Passenger): void {
    this.datagrams--;
    this.bytes -= datagram.length;
    deliver(datagram);
  }

  private arm(): void {
    if (this.isArmed || !this.first) return;
    this.isArmed = true;
    // A real timer takes a millisecond at least, which a link without delay must not add.
    if (this.first.due <= this.clock.now()) this.clock.defer(this.deliverDue);
    else this.clock.at(this.first.due, this.deliverDue);
  }

  private readonly deliverDue = (): void => {
    const now = this.clock.now();
    try {
      // What a delivery adds waits for the next turn, so an echo cannot keep this loop going.
      for (let left = this.datagrams; left > 0 && this.first && this.first.due <= now; left--) {
        const passenger = this.first;
        this.first = passenger.next;
        if (!this.first) this.last = undefined;
        this.alight(passenger);
      }
    } finally {
      this.isArmed = false;
      this.arm();
    }
  };
}
