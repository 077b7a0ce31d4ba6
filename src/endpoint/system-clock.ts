import type { Alarm, Clock } from '../time/clock.js';

/** Node turns a longer delay into 1 ms. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/** The event loop as a {@link Clock}. */
export const systemClock: Clock = {
  now: () => performance.now(),

  at(time: number, callback: () => void): Alarm {
    let timer: NodeJS.Timeout;
    const arm = (): void => {
      timer = setTimeout(ring, Math.min(Math.max(1, Math.ceil(time - performance.now())), MAX_TIMER_MS)).unref();
    };
    // Node counts whole milliseconds, so a timer can fire a fraction early.
    const ring = (): void => (performance.now() >= time ? callback() : arm());
    arm();
    return { cancel: () => clearTimeout(timer) };
  },

  defer(callback: () => void): void {
    setImmediate(callback);
  },
};
