import { setTimeout as sleep } from 'node:timers/promises';
import { patternAt, Verifier } from './pattern.js';

export const MESSAGE_BYTES = 200;

/** Sends small messages to an echo server, checks what comes back and times it. */
export class Caller {
  #verifier;
  #waiting = [];
  #sent = 0;
  #failure;

  /** Callers with different `origin`s send different bytes, so an echo on the wrong connection shows. */
  constructor(stream, origin = 0) {
    this.stream = stream;
    this.#verifier = new Verifier(origin);
    stream.on('data', (chunk) => this.#take(chunk));
    stream.on('error', (error) => this.#fail(error));
    stream.on('end', () => this.#fail(Object.assign(new Error('The server ended the stream'), { code: 'EOF' })));
  }

  get bytesEchoed() {
    return this.#verifier.bytes;
  }

  /** Resolves with the round trip in ms. */
  call() {
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => {
      const message = patternAt(this.#verifier.origin + this.#sent, MESSAGE_BYTES);
      this.#sent += MESSAGE_BYTES;
      this.#waiting.push({ end: this.#sent, sentAt: performance.now(), resolve, reject });
      this.stream.write(message);
    });
  }

  /** Each message waits for the echo of the one before. */
  async callInTurn(seconds) {
    const delays = [];
    for (const end = performance.now() + seconds * 1000; performance.now() < end; ) delays.push(await this.call());
    return delays;
  }

  /** A message leaves every `gap` ms, answered or not. */
  async callOnClock(seconds, gap) {
    const calls = [];
    const start = performance.now();
    for (let due = 0; due < seconds * 1000 && !this.#failure; due += gap) {
      await sleep(Math.max(0, start + due - performance.now()));
      const call = this.call();
      // Its failure is reported below, with the others.
      call.catch(() => {});
      calls.push(call);
    }
    return Promise.all(calls);
  }

  #take(chunk) {
    this.#verifier.take(chunk);
    if (this.bytesEchoed > this.#sent) throw new Error('More bytes came back than were sent');
    while (this.#waiting[0]?.end <= this.bytesEchoed) {
      const { resolve, sentAt } = this.#waiting.shift();
      resolve(performance.now() - sentAt);
    }
  }

  #fail(error) {
    this.#failure ??= error;
    for (const { reject } of this.#waiting.splice(0)) reject(error);
  }
}
