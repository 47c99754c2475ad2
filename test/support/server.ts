import { once } from "node:events";
import { createServer } from "node:http";

/** An HTTP server on a free loopback port. */
export async function serve(handler) {
  const server = createServer({ keepAliveTimeout: 600_000 }, handler).listen(0, "127.0.0.1", 4096);
  await once(server, "listening");
  const { port } = server.address();
  return {
    server,
    port,
    url: `http://127.0.0.1:${port}`,
    async stop() {
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

/** A loopback port on which nothing listens. */
export async function freePort() {
  const { port, stop } = await serve();
  await stop();
  return port;
}

export async function bodyOf(request) {
  const chunks = [];
  for await (const chunk of request) chunks.push(chunk);
  return Buffer.concat(chunks);
}
