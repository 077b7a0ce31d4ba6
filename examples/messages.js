// Requests and replies as MessagePack values, not bytes.
import net from 'karnet';
import { messageStream } from 'karnet/messages';

const server = net.createServer(async (socket) => {
  const requests = messageStream(socket, { maxSize: 64 * 1024 });
  try {
    for await (const { id, numbers } of requests) {
      requests.write({ id, sum: numbers.reduce((a, b) => a + b, 0) });
    }
  } catch (error) {
    console.error(`Dropped a client: ${error.message}`);
  }
});

server.listen(0, '127.0.0.1', async () => {
  const replies = messageStream(net.connect(server.address().port, '127.0.0.1'));
  replies.write({ id: 1, numbers: [1, 2, 3] });
  replies.end({ id: 2, numbers: [40, 2] });
  for await (const reply of replies) console.log(reply);
  server.close();
});
