// node examples/echo-server.js [PORT]
import net from 'karnet';

const server = net.createServer((socket) => {
  socket.on('error', (error) => console.error(error.message));
  socket.pipe(socket);
});

server.listen(Number(process.argv[2] ?? 9000), '127.0.0.1', () => {
  console.log(`listening on 127.0.0.1:${server.address().port}`);
});
