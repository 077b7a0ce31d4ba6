import { Link } from '../link/model.js';
import { PROFILES } from '../link/profiles.js';
import {
  RFC619_BYTES,
  RFC619_MEAN_RTT_BY_HOPS,
  RFC889_EXCHANGES,
  RFC889_PATHS,
  RFC889_SIZES,
} from '../link/published-paths.js';
import { seededRandom } from '../link/random.js';
import type { LinkSettings } from '../link/settings.js';
import type { Probe } from '../measure/measurement.js';
import { VirtualClock } from '../time/virtual-clock.js';

/** A path's round trip in brief. `loss` is the share of packets that got no answer. */
export interface PathFigures {
  readonly meanMs?: number | undefined;
  readonly cov?: number | undefined;
  readonly loss?: number | undefined;
}

export interface Scenario {
  readonly description: string;
  /** What the source of a model says of the real path, as round trips. */
  readonly published?: PathFigures & { readonly source: string };
  /** The fate of each packet, up to the answer that completes this many exchanges. */
  probes(exchanges: number, seed: number): Probe[];
}

/** Mills's least datagram. */
const SMALL_PACKET_BYTES = 40;
/** RFC 889, 3.1. */
const LOSS_THRESHOLD_MS = 30_000;

/** Sends one packet at a time over a link model, and has each echoed. */
function probesOver(settings: LinkSettings, sizes: readonly number[]): Scenario['probes'] {
  return (exchanges, seed) => {
    const clock = new VirtualClock();
    const link = new Link({ ...settings, seed }, clock);
    // The link's own generator starts from `seed`.
    const random = seededRandom(-1 - seed);
    const probes: Probe[] = [];
    for (let answered = 0; answered < exchanges; ) {
      const bytes = sizes[Math.floor(random() * sizes.length)] as number;
      const probe: Probe = { bytes, delayMs: undefined };
      const sentAt = clock.now();
      const onAnswer = (): void => {
        probe.delayMs = clock.now() - sentAt;
        answered++;
      };
      // Sizes are those of whole IP packets, so the link is to add no headers.
      link.up.carry(Buffer.allocUnsafe(bytes), (packet) => link.down.carry(packet, onAnswer, 0), 0);
      while (clock.step());
      // A lost packet leaves no alarm behind, and may still occupy the line.
      if (probe.delayMs === undefined) clock.advance(LOSS_THRESHOLD_MS);
      probes.push(probe);
    }
    return probes;
  };
}

const ARGUMENTS: Record<string, Scenario> = {
  step: {
    description: 'The round trip jumps from 1 s to 10 s an eighth of the way in; no loss',
    probes: (exchanges) =>
      Array.from({ length: exchanges }, (_, index) => ({
        bytes: SMALL_PACKET_BYTES,
        delayMs: index < exchanges / 8 ? 1000 : 10_000,
      })),
  },
  radio: {
    description: 'A 1 s round trip, with 25% loss each way',
    probes: probesOver({ delay: 500, loss: 0.25 }, [SMALL_PACKET_BYTES]),
  },
  glitch: {
    description: 'A round trip of about 400 ms, with short bursts of delays many times as long; no loss',
    probes: probesOver({ delay: 160, jitter: 80, glitch: 0.02, glitchDelay: 2000 }, [SMALL_PACKET_BYTES]),
  },
};

function publishedFigures(): Map<string, Scenario['published']> {
  const figures = new Map<string, Scenario['published']>();
  for (const [name, { mean, cov, lost }] of Object.entries(RFC889_PATHS)) {
    // Mills halves every delay.
    figures.set(name, { source: 'RFC 889', meanMs: 2 * mean, cov, loss: lost / RFC889_EXCHANGES });
  }
  for (const [hops, meanMs] of RFC619_MEAN_RTT_BY_HOPS.entries()) {
    figures.set(`arpanet-${hops}`, { source: 'RFC 619', meanMs });
  }
  return figures;
}

function profileScenarios(): Record<string, Scenario> {
  const figures = publishedFigures();
  const entries = Object.entries(PROFILES).map(([name, { description, settings }]) => {
    const published = figures.get(name);
    const sizes = published?.source === 'RFC 619' ? [RFC619_BYTES] : RFC889_SIZES;
    return [name, { description, published, probes: probesOver(settings, sizes) }];
  });
  return Object.fromEntries(entries);
}

/** The cases that the sources argue over, then every link profile. */
export const SCENARIOS: Readonly<Record<string, Scenario>> = { ...ARGUMENTS, ...profileScenarios() };
