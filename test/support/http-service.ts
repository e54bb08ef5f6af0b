import { once } from 'node:events';
import { createServer } from 'node:http';
import { atEnd } from './setup.js';

/** A service on loopback. `answer` gets each request with its body as text, and gives [status, body, headers], or nothing to hang. */
export async function startService(answer) {
  const service = { requests: [], answer };
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    const seen = { method, url, headers, body: Buffer.concat(await request.toArray()).toString() };
    service.requests.push(seen);
    const [status, body = '', more] = (await service.answer(seen)) ?? [];
    if (status) response.writeHead(status, more).end(typeof body === 'string' ? body : JSON.stringify(body));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const stop = () => (server.close(), server.closeAllConnections());
  atEnd(stop);
  return Object.assign(service, { url: `http://127.0.0.1:${server.address().port}`, stop });
}
