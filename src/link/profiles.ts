import { RFC619_MEAN_RTT_BY_HOPS, RFC889_PATHS, rfc619Settings, rfc889Settings } from './published-paths.js';
import type { LinkSettings } from './settings.js';

/** A named model of a kind of path. */
export interface LinkProfile {
  readonly description: string;
  readonly settings: Readonly<LinkSettings>;
}

/** Round figures of our own choosing for each kind of link. None is a measurement. */
const MODERN: Record<string, LinkProfile> = {
  wifi: {
    description: 'Busy Wi-Fi: 50 Mbit/s, about 12 ms round trip, 1% loss in bursts, short stalls',
    settings: { rate: 50e6, delay: 3, jitter: 6, loss: 0.01, burst: 3, glitch: 0.002, glitchDelay: 40 },
  },
  lte: {
    description: 'LTE: 20 Mbit/s down and 5 up, about 60 ms round trip, a deep queue, little loss',
    settings: { delay: 22, jitter: 16, loss: 0.001, queue: 500, up: { rate: 5e6 }, down: { rate: 20e6 } },
  },
  satellite: {
    description: 'Geostationary satellite: 30 Mbit/s down and 3 up, about 600 ms round trip, 1% loss',
    settings: { delay: 290, jitter: 20, loss: 0.01, queue: 600, up: { rate: 3e6 }, down: { rate: 30e6 } },
  },
  'packet-radio': {
    description: 'Amateur packet radio: 9,600 bit/s, about 1 s round trip, 25% loss each way',
    settings: { rate: 9600, delay: 300, jitter: 200, loss: 0.25, queue: 10_000 },
  },
};

const RFC889 = Object.entries(RFC889_PATHS).map(([name, path]): [string, LinkProfile] => [
  name,
  { description: `Model of a 1983 path of RFC 889: ${path.description}`, settings: rfc889Settings(path) },
]);

const RFC619 = RFC619_MEAN_RTT_BY_HOPS.map((meanRtt, hops): [string, LinkProfile] => [
  `arpanet-${hops}`,
  {
    description: `Model of the 1973 ARPANET of RFC 619: ${hops} ${hops === 1 ? 'hop' : 'hops'}, ${meanRtt} ms round trip`,
    settings: rfc619Settings(meanRtt),
  },
]);

/** The named link models. Loss is stated for each direction. */
export const PROFILES: Readonly<Record<string, LinkProfile>> = {
  ...MODERN,
  ...Object.fromEntries([...RFC889, ...RFC619]),
};
