import { Deque } from '../containers/deque.js';
import type { Alarm, Clock } from '../time/clock.js';
import { TimerWheel, type WheelTimer } from '../time/timer-wheel.js';

/** libuv reads at most 32 datagrams from a socket in a turn of the event loop. Sending more would starve reading. */
export const DATAGRAMS_PER_TURN = 32;
/** Node's timers ring up to this late with nothing amiss. */
const PUNCTUAL_MS = 2;
/** Users' code runs in a turn. Datagrams that wait unread for longer than this would seem to have met a queue. */
const LONGEST_TURN_MS = 2;

/** Something that takes turns at sending. */
export interface Task {
  isQueued: boolean;
  /** Does what is due, and returns how many datagrams that sent: `allowance` at most. */
  service(allowance: number): number;
}

const schedulers = new WeakMap<Clock, Scheduler>();

/** Serves all the connections on a clock in turn, from one timer wheel and one alarm. */
export class Scheduler {
  private readonly wheel = new TimerWheel<Task>();
  private readonly ready = new Deque<Task>();
  private readonly postponed: Task[] = [];
  private alarm: Alarm | undefined;
  private alarmTime = Infinity;
  private isTurnComing = false;

  private constructor(private readonly clock: Clock) {}

  static of(clock: Clock): Scheduler {
    if (!schedulers.has(clock)) schedulers.set(clock, new Scheduler(clock));
    return schedulers.get(clock) as Scheduler;
  }

  /** Has the task served once the datagrams that are waiting have been read. */
  wake(task: Task): void {
    if (!task.isQueued) this.ready.push(task);
    task.isQueued = true;
    this.requestTurn();
  }

  /** For use in `service`: has the task served again once the callbacks that it has caused have run. */
  wakeNextTurn(task: Task): void {
    task.isQueued = true;
    this.postponed.push(task);
  }

  /** For use in `service`. */
  wakeAt(timer: WheelTimer<Task>, time: number): void {
    this.wheel.set(timer, time);
  }

  /** Has the timer's task served no later than `time`. */
  wakeBy(timer: WheelTimer<Task>, time: number): void {
    if (timer.owner.isQueued || timer.ringsBy(time)) return;
    this.wheel.set(timer, time);
    if (!this.isTurnComing) this.arm();
  }

  private requestTurn(): void {
    if (!this.isTurnComing) this.clock.defer(this.turn);
    this.isTurnComing = true;
  }

  private readonly turn = (): void => {
    const { ready, clock } = this;
    const start = clock.now();
    this.isTurnComing = true;
    for (const timed of this.wheel.advance(start)) this.wake(timed);
    let task: Task | undefined;
    let allowance = DATAGRAMS_PER_TURN;
    try {
      for (let left = Math.max(ready.size, DATAGRAMS_PER_TURN); left > 0 && ready.size > 0 && allowance > 0; left--) {
        task = ready.shift() as Task;
        task.isQueued = false;
        allowance -= task.service(allowance);
        task = undefined;
        if (ready.size > 0 && clock.now() - start > LONGEST_TURN_MS) break;
      }
    } finally {
      // A user's listener threw. The process may survive that, and then so must the connection.
      if (task) this.wake(task);
      if (this.postponed.length > 0) for (const each of this.postponed.splice(0)) ready.push(each);
      this.isTurnComing = false;
      if (ready.size > 0) this.requestTurn();
      else this.arm();
    }
  };

  /** An alarm that is set too early is left to ring: that costs less than moving it for every packet. */
  private arm(): void {
    const time = this.wheel.nextDeadline;
    if (time >= this.alarmTime) return;
    this.alarm?.cancel();
    this.alarmTime = time;
    this.alarm = this.clock.at(time, () => {
      this.alarm = undefined;
      this.alarmTime = Infinity;
      // After a stalled event loop, the answer may be waiting in the socket. The turn then comes after it is read.
      if (this.isTurnComing || this.clock.now() - time > PUNCTUAL_MS) this.requestTurn();
      else this.turn();
    });
  }
}
