// Prints what a cluster worker gets from `listen`, without reusePort and with it.
import cluster from 'node:cluster';
import { once } from 'node:events';
import karnet from '../../dist/index.js';
import { HOST } from '../lib/transports.js';

async function outcomeOf(reusePort) {
  const server = karnet.createServer().listen({ host: HOST, port: 0, reusePort });
  try {
    await once(server, 'listening');
    return 'listening';
  } catch (error) {
    return error.code;
  }
}

if (cluster.isPrimary) {
  const [outcomes] = await once(cluster.fork(), 'message');
  console.log(JSON.stringify({ node: process.version, ...outcomes }));
  // A worker exits when its primary does.
  process.exit();
} else {
  process.send({ plain: await outcomeOf(false), reusePort: await outcomeOf(true) });
}
