import type { WaitUntil } from "../stores/network/batcher.ts";

/** `stalledSince` is set while a chunk waits for the client to take it. */
export interface Progress {
  stalledSince?: number;
}

/** A runtime starts on a body at once. If the client left before the answer, Workers neither read it nor cancel it. */
const FIRST_READ_MS = 2000;

/** A copy of the response that calls `end` when its body has been sent, has failed or has been abandoned; maybe twice. */
export function whenSent(
  response: Response,
  progress: Progress,
  end: () => Promise<unknown>,
  waitUntil?: WaitUntil,
): Response {
  const reader = (response.body as ReadableStream<Uint8Array>).getReader();
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
  const writer = writable.getWriter();
  // A client that leaves while the source is silent shows only here.
  writer.closed.catch((reason) => reader.cancel(reason)).catch(() => {});

  async function pump(): Promise<void> {
    try {
      for (let first = true, chunk = await reader.read(); !chunk.done; first = false, chunk = await reader.read()) {
        progress.stalledSince = Date.now();
        const unread = first ? setTimeout(end, FIRST_READ_MS) : null;
        await writer.write(chunk.value).finally(() => clearTimeout(unread));
        progress.stalledSince = undefined;
      }
      // The slot is free before the client can see the end, so its next request finds it.
      await end();
      await writer.close();
    } catch (reason) {
      await Promise.allSettled([end(), writer.abort(reason), reader.cancel(reason)]);
    }
  }

  const pumping = pump();
  waitUntil?.(pumping);
  return new Response(readable, response);
}
