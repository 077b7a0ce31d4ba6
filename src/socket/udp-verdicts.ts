import { RecentMap } from '../containers/recent-map.js';

/** How long a failure of UDP is believed before a knock checks it, and for how many destinations. */
const BLOCKED = { ms: 5 * 60_000, limit: 1024 } as const;

/** Remembers how UDP fares toward each destination, for dials that may fall back to TCP. */
export class UdpVerdicts {
  /** Where UDP is blocked, the time at which it is next to be tried. */
  private readonly verdicts = new RecentMap<string, 'works' | 'doubted' | number>(BLOCKED.limit);

  isBlocked(destination: string): boolean {
    return typeof this.verdicts.get(destination) === 'number';
  }

  onAnswered(destination: string): void {
    this.verdicts.set(destination, 'works');
  }

  /** Returns whether a knock should find out if it was bad luck. None is needed where UDP `wasRefused` outright. */
  onTcpWon(now: number, destination: string, wasRefused: boolean): boolean {
    const verdict = this.verdicts.get(destination);
    if (verdict === 'doubted' || (typeof verdict === 'number' && verdict > now)) return false;
    // Where UDP has worked, one unlucky dial must not send all that follow it over TCP.
    this.verdicts.set(destination, verdict === 'works' && !wasRefused ? 'doubted' : now + BLOCKED.ms);
    return !wasRefused;
  }

  onKnockFailed(now: number, destination: string): void {
    if (this.verdicts.get(destination) === 'doubted') this.verdicts.set(destination, now + BLOCKED.ms);
  }
}
