import { MIB, table } from '../lib/figures.js';
import { describeRun } from '../lib/results.js';

/** Both ends' CPU seconds for each 10⁹ bytes delivered. */
export function cpuPerGb({ client, server, payloadBytes }) {
  return ((client.cpuMs + server.cpuMs) / payloadBytes) * 1e6;
}

/** The cases in the four groups that the tables and the chart show. */
export function groupsOf({ cases }) {
  const select = (isBulk, isOnLink) => cases.filter((c) => (c.work === 'bulk') === isBulk && !!c.link === isOnLink);
  return {
    bulk: select(true, true),
    thin: select(false, true),
    loopbackBulk: select(true, false),
    loopbackThin: select(false, false),
  };
}

const peakMib = ({ client, server }) => Math.round(Math.max(client.peakRss, server.peakRss) / MIB);

const TABLES = {
  bulk: {
    head: ['Bulk', 'Link', 'Transport', 'Mbit/s', 'Wire', 'Queue p95, ms', 'CPU, s/GB', 'Peak RSS, MiB'],
    row: (heat) => [heat.mbit, heat.wire, heat.queueP95, cpuPerGb(heat), peakMib(heat)],
  },
  thin: {
    head: ['Messages', 'Link', 'Transport', 'Echoes', 'Mean, ms', 'p50, ms', 'p99, ms', 'Wire'],
    row: ({ delay, wire }) => [delay.count, delay.mean, delay.p50, delay.p99, wire],
  },
  loopbackBulk: {
    head: ['Bulk on loopback', 'Mbit/s', 'CPU, s/GB', 'Peak RSS, MiB'],
    row: (heat) => [heat.mbit, cpuPerGb(heat), peakMib(heat)],
  },
  loopbackThin: {
    head: ['Messages on loopback', 'Echoes', 'Mean, µs', 'p50, µs', 'p99, µs'],
    row: ({ delay }) => [delay.count, delay.mean * 1000, delay.p50 * 1000, delay.p99 * 1000],
  },
};

/** A result as Markdown. */
export function raceTables(result) {
  const tables = Object.entries(groupsOf(result)).flatMap(([group, cases]) => {
    const { head, row } = TABLES[group];
    const rows = cases.flatMap(({ name, path, heats }) =>
      heats.map((heat, index) => {
        const labels = index === 0 ? [`\`${name}\``, path] : ['', ''];
        return [...(path ? labels : []), heat.subject, ...row(heat)];
      }),
    );
    return rows.length > 0 ? [table(head, rows)] : [];
  });
  return [...tables, `${describeRun(result)}; udx-native ${result.udx}; seed ${result.seed}.`].join('\n\n');
}
