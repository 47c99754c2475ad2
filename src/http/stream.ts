import type { WaitUntil } from "../stores/batcher.ts";

/** `stalledSince` is set while a chunk waits for the client to take it. */
export interface Progress {
  stalledSince?: number;
}

/** A copy of the response that calls `end` when its body has been sent, has failed or has been abandoned. */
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
      for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
        progress.stalledSince = Date.now();
        await writer.write(chunk.value);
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
