import { DialTimer } from '../rto/dial-timer.js';
import { encodeControlPacket, type Welcome, WIRE_VERSION } from '../wire/control-packet.js';
import { decodeParameters, encodeParameters, type Parameters, REQUEST_FOR_BOOK } from '../wire/parameters.js';
import { NO_COOKIE, withOwner } from '../wire/ticket.js';
import { type Address, copyAddress } from './address.js';
import { ANSWERED, type Failure, MAYBE_DELIVERED, timedOut } from './failure.js';
import { FirstFlight } from './first-flight.js';
import { ownParameters } from './negotiation.js';
import { openTransfer, type Parts } from './open-transfer.js';
import { type Destination, TicketBook } from './ticket-book.js';
import type { Transfer } from './transfer.js';

/** An attempt's number is one byte. */
const ATTEMPT_NUMBERS = 256;
/** A hello is repeated this soon on any path, so a dial that may fall back to TCP has sent three by then. */
const LATEST_PROBE_MS = 125;

export interface DialPlan {
  /** What is remembered of the address. Without it, nothing will be. */
  readonly destination?: Destination | undefined;
  /**
   * `early` uses a ticket if there is one. `knock` only finds out whether a listener answers: it opens nothing, and
   * ends with the failure `ANSWERED`.
   */
  readonly mode: 'early' | 'handshake' | 'knock';
}

/** A dial until it is answered. It repeats a hello, or sends a first flight on a ticket, which may turn into that. */
export class Dial {
  timer: DialTimer;
  /** What sends the first flight. */
  transfer: Transfer | undefined;
  private firstFlight: FirstFlight | undefined;
  /** The book that the hellos or the first flight show. */
  private shown: TicketBook | undefined;
  private readonly own: Parameters;
  private isHelloDue = true;
  private hellos = 0;
  /** Set while a first flight has stopped, and waits for a stateless reset of each of its packets. */
  private resetsDueBy: number | undefined;
  /** Hellos and packets are numbered, so the answer to any of them times the path. */
  private sentAt: number[] = [];

  constructor(
    now: number,
    private readonly id: bigint,
    private readonly parts: Parts,
    private readonly plan: DialPlan,
  ) {
    const { settings, context, path, receiver } = parts;
    const { destination, mode } = plan;
    this.shown = destination?.bookAt(now);
    receiver.window.resume(this.shown?.macroflow?.takeReceiveWindow() ?? 0);
    path.source = destination?.source ?? path.remote;
    this.own = { ...ownParameters(settings, path.remote.address, context.socketLimit), window: receiver.window.size };
    if (this.shown && mode === 'early' && !destination?.isBalanced(now)) this.useTicket(now, this.shown);
    this.timer = this.startTimer();
  }

  get deadline(): number {
    return this.resetsDueBy ?? Math.min(this.timer.deadline, this.transfer?.sender.sendDeadline ?? Infinity);
  }

  get holdsProcess(): boolean {
    return this.plan.mode !== 'knock';
  }

  get hasSentFirstFlight(): boolean {
    return this.transfer !== undefined && this.sentAt.length > 0;
  }

  /** Acts on whatever is due. Returns why the dial is over, if it is. */
  onDeadline(now: number): Failure | undefined {
    if ((this.resetsDueBy ?? this.timer.deadline) > now) return undefined;
    if (this.resetsDueBy !== undefined) {
      this.forgetBook();
      return MAYBE_DELIVERED;
    }
    this.firstFlight?.onRetry();
    this.transfer?.sender.policy.onDialRetry();
    this.isHelloDue = true;
    return this.timer.expire() ? undefined : timedOut(this.timer.timer.unanswered);
  }

  poll(now: number): Buffer | undefined {
    if (this.resetsDueBy !== undefined) return void this.transfer?.sender.standAside();
    const datagram = this.transfer ? this.pollFirstFlight(now, this.transfer) : this.pollHello(now);
    if (datagram) this.timer.onSent(now);
    return datagram;
  }

  /** Returns the transfer that the welcome opens, or why the dial is over. An `impossible` one answers nothing sent. */
  onWelcome(now: number, welcome: Welcome, from: Address): Transfer | Failure | 'ignored' | 'impossible' {
    const { listenerId: id, attempt, cookie } = welcome;
    // The other packets of a first flight that was given up are declined too, and their numbers are not hellos'.
    if (!this.firstFlight && cookie === NO_COOKIE) return 'ignored';
    const sentAt = this.sentAt[attempt];
    const parameters = decodeParameters(welcome.parameters);
    if (sentAt === undefined || !parameters) return 'impossible';
    if (this.plan.mode === 'knock') return ANSWERED;
    const sequel = this.firstFlight?.onDeclined(now, attempt, parameters) ?? 'resend';
    if (sequel === 'wait') return 'ignored';
    if (this.firstFlight) this.giveUpTicket();
    if (sequel === 'reset') return MAYBE_DELIVERED;
    if (cookie === NO_COOKIE) return 'ignored';

    this.onAnswered(from);
    const book = this.chooseBook(now, parameters);
    const transfer = openTransfer(now, { id, parameters, rtt: now - sentAt, memory: book }, this.parts);
    const shown = encodeParameters({ rejoin: true, book: book?.bytes, ...this.own });
    transfer.join = { diallerId: this.id, cookie, parameters: shown, startedAt: now };
    if (attempt > 0) transfer.sender.macroflow.lossHistory.suspect();
    // Whatever else waits, the listener learns of the connection at once.
    transfer.sender.ping();
    return transfer;
  }

  onAnswered(from: Address): void {
    const source = copyAddress(from);
    this.parts.path.source = source;
    if (this.plan.destination) this.plan.destination.source = source;
  }

  onStatelessReset(now: number): void {
    if (!this.firstFlight) return;
    if (this.firstFlight.onStatelessReset(now) === 'resend') return void this.giveUpTicket();
    // Each further packet would be one more to account for.
    this.resetsDueBy ??= now + this.timer.timer.timeout();
  }

  onUnreachable(code: string): Failure {
    const mayHaveArrived = this.firstFlight?.mayHaveArrived;
    this.forgetBook();
    return mayHaveArrived ? { ...MAYBE_DELIVERED, cause: code } : { code };
  }

  /** The dial is over. Its transfer is stopped unless it is the one that is `kept`. */
  end(kept?: Transfer): void {
    this.firstFlight?.book.settle(this.firstFlight.ticket);
    if (this.transfer !== kept) this.transfer?.sender.stop();
    this.firstFlight = this.transfer = undefined;
  }

  private useTicket(now: number, book: TicketBook): void {
    const ticket = book.take();
    if (ticket === undefined) return;
    const id = withOwner(this.parts.context.randomId(), book.ownerOf(ticket));
    const age = Math.round(now - book.receivedAt);
    const parameters = encodeParameters({ book: book.bytes, ticket, age, ...this.own });
    this.firstFlight = new FirstFlight(book, ticket);
    this.transfer = openTransfer(now, { id, parameters: book.parameters, rtt: undefined, memory: book }, this.parts);
    this.transfer.join = { diallerId: this.id, cookie: NO_COOKIE, parameters, startedAt: now };
  }

  /** The dial starts over, with a hello unless a welcome saves it that. */
  private giveUpTicket(): void {
    this.forgetBook();
    this.end();
    this.parts.segmenter.rewind();
    this.sentAt = [];
    this.resetsDueBy = undefined;
    this.isHelloDue = true;
    this.timer = this.startTimer();
  }

  private forgetBook(): void {
    if (this.shown) this.shown.isVoid = true;
    this.shown = undefined;
  }

  private pollHello(now: number): Buffer | undefined {
    if (!this.isHelloDue) return undefined;
    this.isHelloDue = false;
    const attempt = this.hellos++ % ATTEMPT_NUMBERS;
    this.sentAt[attempt] = now;
    const wantsBook = this.plan.destination && !this.shown;
    const parameters = wantsBook ? REQUEST_FOR_BOOK : encodeParameters({ book: this.shown?.bytes, ...this.own });
    return encodeControlPacket({ type: 'hello', id: this.id, version: WIRE_VERSION, attempt, parameters });
  }

  private pollFirstFlight(now: number, transfer: Transfer): Buffer | undefined {
    const { context, segmenter } = this.parts;
    const number = transfer.nextNumber - context.origin;
    const datagram = transfer.poll(now);
    if (!datagram) return undefined;
    this.sentAt[Math.min(number, ATTEMPT_NUMBERS - 1)] = now;
    this.firstFlight?.onSent(now, Math.min(segmenter.next, segmenter.buffer.end) > context.origin);
    return datagram;
  }

  /** A first flight has redundancy where the path loses. A hello has only its timer. */
  private startTimer(): DialTimer {
    const { settings } = this.parts;
    const macroflow = this.shown?.macroflow;
    const known = macroflow?.rttStats.probeTimeout;
    if (this.firstFlight || known === undefined) return new DialTimer(settings, known);
    return new DialTimer(settings, macroflow?.lossHistory.isLossy ? undefined : Math.min(known, LATEST_PROBE_MS));
  }

  /** A welcome holds a book unless the one shown is good. Dials that began together all use the first that comes. */
  private chooseBook(now: number, parameters: Parameters): TicketBook | undefined {
    const { destination } = this.plan;
    if (parameters.book || parameters.issuer !== this.shown?.parameters.issuer) this.forgetBook();
    if (!destination || !parameters.book) return this.shown;
    const newer = destination.bookAt(now);
    if (newer && newer.parameters.issuer === parameters.issuer) return newer;
    const book = new TicketBook(now, parameters);
    destination.keep(book);
    return book;
  }
}
