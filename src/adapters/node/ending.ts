import type { NodeRequest } from "./request.ts";
import type { NodeResponse } from "./response.ts";

type Socket = NodeRequest["socket"];

/** The responses that are under way on each connection. One listener serves them all, since Node warns of eleven. */
const listenersBySocket = new WeakMap<Socket, Set<() => void>>();

function closeListeners(socket: Socket): Set<() => void> {
  const known = listenersBySocket.get(socket);
  if (known) return known;
  const listeners = new Set<() => void>();
  listenersBySocket.set(socket, listeners);
  socket.once("close", () => {
    for (const listener of listeners) listener();
  });
  return listeners;
}

/** Resolves when the response is over. If that is because the client left, `left` aborts first. */
export function whenOver({ socket }: NodeRequest, res: NodeResponse, left: AbortController): Promise<void> {
  return new Promise((resolve) => {
    // A pipelined response that waits behind another has no socket yet, and Node does not tell it when that closes.
    const queued = res.socket === null ? closeListeners(socket) : undefined;
    function end(): void {
      queued?.delete(end);
      if (!res.writableEnded) left.abort();
      resolve();
    }
    // Earlier middleware may have outlasted the client, or have answered already.
    if (res.writableEnded || res.closed || res.stream?.destroyed || (queued && socket.destroyed)) return end();
    queued?.add(end);
    res.once("close", end);
    // The stand-ins for a server that run Express in a serverless function emit only this.
    res.once("finish", end);
  });
}
