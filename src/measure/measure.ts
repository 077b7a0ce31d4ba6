import { lookup } from 'node:dns/promises';
import { travelsAsIPv6 } from '../connection/address.js';
import { systemClock } from '../endpoint/system-clock.js';
import { calibrate } from './calibration.js';
import type { Measurement } from './measurement.js';
import { checkOptions, type MeasureOptions } from './options.js';
import { Prober } from './prober.js';
import { gaps, sizes } from './schedule.js';
import { bindSocket, routeTo } from './udp.js';

/**
 * Measures the round-trip delay to a karnet listener, as RFC 2681 prescribes. Silence is a result: every probe is
 * then lost. Rejects on a bad option, an unknown host, or when no probe could be sent at all.
 */
export async function measure(options: MeasureOptions): Promise<Required<Measurement>> {
  const { host, port, count, schedule, minBytes, maxBytes, thresholdMs } = checkOptions(options);
  const { link, signal, onProbe } = options;
  const target = { address: await resolveHost(host), port };
  const route = await routeTo(target);
  const ipVersion = travelsAsIPv6(target.address) ? 6 : 4;
  const calibration = options.calibrate === false ? undefined : await calibrate(ipVersion === 6 ? '::1' : '127.0.0.1');

  const udp = await bindSocket(route.source);
  const socket = link?.wrap(udp) ?? udp;
  const startedAt = new Date().toISOString();
  const stop = (): void => prober.stop();
  let prober!: Prober;
  await new Promise<void>((onDone) => {
    prober = new Prober(socket, systemClock, {
      target,
      count,
      gaps: gaps(schedule, Math.random),
      sizes: sizes(minBytes, maxBytes, Math.random),
      thresholdMs,
      systematicErrorMs: calibration?.systematicErrorMs ?? 0,
      onProbe,
      onDone,
    });
    signal?.addEventListener('abort', stop);
    if (signal?.aborted) stop();
  });
  signal?.removeEventListener('abort', stop);
  socket.close();

  const { probes, counts, sendError } = prober;
  if (sendError && counts.unsentProbes === probes.length) throw sendError;
  return {
    context: {
      startedAt,
      typeP: { protocol: 'UDP', ipVersion, port, minBytes, maxBytes },
      schedule,
      thresholdMs,
      calibration,
      path: { ...route, destination: target.address, emulated: link !== undefined },
      ...counts,
    },
    probes,
  };
}

/** Prefers IPv4: a probe cannot fall back to a second address, and a listener on either family's wildcard hears it. */
async function resolveHost(host: string): Promise<string> {
  const addresses = await lookup(host, { all: true });
  return (addresses.find(({ family }) => family === 4) ?? addresses[0])?.address ?? host;
}
