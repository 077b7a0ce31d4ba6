import { parentPort } from 'node:worker_threads';
import { simulate } from './simulate.js';

parentPort.on('message', (scenario) => parentPort.postMessage(simulate(scenario)));
