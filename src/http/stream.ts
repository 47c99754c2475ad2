import type { WaitUntil } from "../stores/network/background.ts";
import { copyBody } from "./body-copy.ts";

/** `stalledSince` is set while a chunk waits for the client to take it. */
export interface Progress {
  stalledSince?: number;
}

/** Whether a slot with a lease of `lifeMs` is worth renewing. A body that nobody reads must not hold one for ever. */
export function isMoving({ stalledSince }: Progress, lifeMs: number): boolean {
  return stalledSince === undefined || Date.now() - stalledSince < lifeMs;
}

/** A runtime starts on a body at once. If the client left before the answer, Workers neither read it nor cancel it. */
const FIRST_READ_MS = 2000;

/** A copy of the response that calls `end` when its body has been sent, has failed or has been abandoned; maybe twice. */
export function whenSent(
  response: Response,
  progress: Progress,
  end: () => Promise<unknown>,
  waitUntil?: WaitUntil,
  request?: Request,
): Response {
  const { read, cancel, readable, writer, length, signal } = copyBody(response.body as ReadableStream, request);
  const stop = (reason: unknown): Promise<unknown> => Promise.allSettled([end(), writer.abort(reason), cancel(reason)]);
  // A client that leaves while the source is silent shows only in these two ways.
  const leave = (): unknown => stop(signal?.reason);
  signal?.addEventListener("abort", leave, { once: true });
  writer.closed.catch(cancel).catch(() => {});

  async function write(chunk: Uint8Array, first: boolean): Promise<void> {
    progress.stalledSince = Date.now();
    const unread = first ? setTimeout(end, FIRST_READ_MS) : null;
    await writer.write(chunk).finally(() => clearTimeout(unread));
    progress.stalledSince = undefined;
  }

  async function pump(): Promise<void> {
    try {
      signal?.throwIfAborted();
      for (let sent = 0, chunk = await read(); chunk; chunk = await read()) {
        const first = sent === 0;
        sent += chunk.byteLength;
        if (sent === length) await end();
        await write(chunk, first);
      }
      // The slot is free before the client can see the end, so its next request finds it.
      await end();
      await writer.close();
    } catch (reason) {
      await stop(reason);
    } finally {
      signal?.removeEventListener("abort", leave);
    }
  }

  const pumping = pump();
  waitUntil?.(pumping);
  return new Response(readable, response);
}
