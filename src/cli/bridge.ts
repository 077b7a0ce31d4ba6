import type { Socket } from 'node:net';
import { abort } from './abort.js';

/**
 * Joins two connections that allow half-open, so that each end sees what the other did: bytes with backpressure,
 * the end of a direction, and a failure as a reset.
 */
export function bridge(near: Socket, far: Socket, onFailure: (error: Error, side: Socket) => void): void {
  for (const [from, to] of [
    [near, far],
    [far, near],
  ] as const) {
    from.pipe(to);
    from.on('error', (error) => {
      if (!to.destroyed) onFailure(error, from);
      abort(to);
    });
    from.on('close', () => {
      if (!from.readableEnded || !from.writableFinished) abort(to);
    });
  }
}
