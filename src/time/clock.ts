/** Something scheduled that can be called off. */
export interface Alarm {
  cancel(): void;
}

/** Time and scheduling, real or virtual. Times are monotonic, fractional milliseconds. */
export interface Clock {
  now(): number;
  /** Calls back once, at `time` or soon after. A pending alarm never keeps the process alive. */
  at(time: number, callback: () => void): Alarm;
  /** Calls back once the datagrams that are already waiting have been read. */
  defer(callback: () => void): void;
}
