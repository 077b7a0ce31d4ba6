import { randomBytes } from 'node:crypto';
import net from 'karnet';
import { createLink } from 'karnet/link';
import { ESTIMATORS, SAMPLING_RULES } from 'karnet/rto';
import { expect, it } from 'vitest';
import { digest, echo, HOST, kitFor, readAll } from '../parity/kit.js';

const { serve, connect } = kitFor(net);

const PAIRS = Object.keys(ESTIMATORS).flatMap((name) => Object.keys(SAMPLING_RULES).map((rule) => [name, rule]));

it('every estimator, under every sampling rule, carries a stream over a lossy link', async () => {
  const { port } = await serve(echo);
  const bytes = randomBytes(30_000);
  const run = async ([estimator, sampling]) => {
    const link = createLink({ delay: 2, up: { loss: 0.1 }, seed: 1 });
    const socket = connect({
      port,
      host: HOST,
      link,
      estimator,
      sampling,
      maxDatagramSize: 512,
      initialRto: 200,
      minRto: 20,
    });
    const isIntact = digest(await readAll(socket.end(bytes))) === digest(bytes);
    const { srtt, bytesResent } = socket.stats();
    return { estimator, sampling, isIntact, hasMeasured: srtt > 0, hasResent: bytesResent > 0 };
  };
  expect(await Promise.all(PAIRS.map(run))).toEqual(
    PAIRS.map(([estimator, sampling]) => ({ estimator, sampling, isIntact: true, hasMeasured: true, hasResent: true })),
  );
});
