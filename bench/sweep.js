// npm run bench:sweep -- [--check] [--from SEED] [--count N]
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { Command } from 'commander';
import { numberFrom, runCommand } from './lib/command.js';
import { drawScenario, packetsOf } from './sweep/draw.js';
import { describeVerdicts, judge } from './sweep/verdict.js';

async function simulateAll(from, count) {
  const results = [];
  // A few seeds take most of the time. They go first, or one core would end the sweep alone.
  const waiting = Array.from({ length: count }, (_, index) => drawScenario(from + index));
  waiting.sort((a, b) => packetsOf(a) - packetsOf(b));
  const work = async () => {
    const worker = new Worker(new URL('sweep/worker.js', import.meta.url));
    while (waiting.length > 0) {
      worker.postMessage(waiting.pop());
      results.push(...(await once(worker, 'message')));
    }
    await worker.terminate();
  };
  await Promise.all(Array.from({ length: Math.min(availableParallelism(), count) }, work));
  return results.sort((a, b) => a.seed - b.seed);
}

async function sweep({ from, count, check }) {
  const verdicts = judge(await simulateAll(from, count));
  console.log(`${count} seeds from ${from}\n\n${describeVerdicts(verdicts)}`);
  if (check && !verdicts.every(({ isMet }) => isMet)) process.exitCode = 1;
}

await runCommand(
  new Command('bench:sweep')
    .description('Simulates a random link and load for each seed, and prints the distribution and the worst seeds.')
    .option('--from <seed>', 'the first seed', numberFrom(0, 2 ** 48, { whole: true }), 1)
    .option('--count <number>', 'how many seeds', numberFrom(1, 100_000, { whole: true }), 300)
    .option('--check', 'fail unless every limit is met')
    .action(sweep),
);
