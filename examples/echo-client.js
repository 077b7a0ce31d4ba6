// node examples/echo-client.js [PORT] [TEXT], with echo-server.js running
import net from 'karnet';

const [port = 9000, text = 'hello'] = process.argv.slice(2);

const socket = net.connect(Number(port), '127.0.0.1', () => socket.end(`${text}\n`));
socket.pipe(process.stdout);
socket.on('error', (error) => {
  console.error(error.message);
  process.exitCode = 1;
});
