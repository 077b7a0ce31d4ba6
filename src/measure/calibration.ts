import { systemClock } from '../endpoint/system-clock.js';
import { encodeEchoReply, MIN_ECHO_BYTES } from '../wire/echo.js';
import type { Calibration } from './measurement.js';
import { Prober, toMicrosecond } from './prober.js';
import { gaps, sizes } from './schedule.js';
import { median, percentile } from './statistics.js';
import { bindSocket } from './udp.js';

/** RFC 2681, section 2.7.4, asks for "at least hundreds". */
const PROBES = 200;
const INTERVAL_MS = 1;
const THRESHOLD_MS = 1000;
/** Delays are kept to the microsecond, and Node's monotonic clock is at least that fine. */
const CLOCK_RESOLUTION_MS = 0.001;

/** The errors of an instrument that measured these delays on a path with none (RFC 2681, section 2.7.4). */
export function calibrationFrom(delays: readonly number[]): Calibration {
  const systematicErrorMs = median(delays);
  if (systematicErrorMs === undefined) throw new Error('Calibration failed: no probe came back over loopback');
  const deviations = delays.map((delay) => delay - systematicErrorMs);
  const randomError = Math.max(...[2.5, 97.5].map((percent) => Math.abs(percentile(deviations, percent) ?? 0)));
  return {
    probes: delays.length,
    systematicErrorMs: toMicrosecond(systematicErrorMs),
    errorMs: toMicrosecond(randomError + 2 * CLOCK_RESOLUTION_MS),
    clockResolutionMs: CLOCK_RESOLUTION_MS,
  };
}

/** Probes a reflector in this process, over loopback. */
export async function calibrate(loopback: string): Promise<Calibration> {
  const reflector = await bindSocket(loopback);
  reflector.on('message', (request, from) => {
    if (request.length === MIN_ECHO_BYTES && from.port !== 0) {
      reflector.send(encodeEchoReply(request, 0), from.port, from.address);
    }
  });
  try {
    const socket = await bindSocket(loopback);
    const { probes } = await new Promise<Prober>((resolve) => {
      const prober: Prober = new Prober(socket, systemClock, {
        target: reflector.address(),
        count: PROBES,
        gaps: gaps({ kind: 'periodic', intervalMs: INTERVAL_MS }, Math.random),
        sizes: sizes(MIN_ECHO_BYTES, MIN_ECHO_BYTES, Math.random),
        thresholdMs: THRESHOLD_MS,
        systematicErrorMs: 0,
        onDone: () => resolve(prober),
      });
    });
    socket.close();
    return calibrationFrom(probes.flatMap((probe) => probe.delayMs ?? []));
  } finally {
    reflector.close();
  }
}
