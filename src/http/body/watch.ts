// The one way to watch a body go by. The client gets each chunk as it comes,
// and, unless it is rewritten, in the very bytes that were sent.
import { keepAlive, type WaitUntil } from "../../stores/network/background.ts";
import { leavingOf, onAbort } from "./leaving.ts";
import { Outlet, type Slot } from "./outlet.ts";
import { declaredLength, openPipe, wouldBeHeldBack } from "./pipe.ts";
import { type Ending, type Watcher, Watchers } from "./watchers.ts";

export type { Ending, Watch, Watcher } from "./watchers.ts";

export interface WatchOptions {
  watchers: Watcher[];
  slot?: Slot | undefined;
  /** How far the watchers may get ahead of a client that is not reading. */
  aheadBytes: number;
  /** The request that is being answered, in a server. */
  request?: Request;
  waitUntil?: WaitUntil | undefined;
}

/** Takes off the headers that describe the bytes which were sent, since the client gets others. */
function forgetBytes({ headers }: Response): void {
  for (const name of ["content-encoding", "content-length", "content-digest", "repr-digest"]) headers.delete(name);
  const tag = headers.get("etag");
  if (tag?.startsWith('"')) headers.set("etag", `W/${tag}`);
}

/** Makes the client get a body decoded. Cloudflare's edge compresses it again. */
const DECODING: Watcher = { rewrite: (chunk) => chunk };

function pumped(response: Response, body: ReadableStream<Uint8Array>, options: WatchOptions): Response {
  const { slot, request } = options;
  const all = request && wouldBeHeldBack(response) ? [...options.watchers, DECODING] : options.watchers;
  const isWatched = all.length > 0;
  const signal = request && leavingOf(request);
  const send = (chunk: Uint8Array): Promise<void> | undefined => outlet.send(chunk, leave);
  const watchers = new Watchers(all, response, send);
  const pipe = openPipe(body, { keepsChunks: isWatched, keepsLength: !watchers.rewrites, hasSignal: !!signal });
  const outlet = new Outlet(pipe.writer, isWatched ? options.aheadBytes : 0, slot);
  let stopped: Promise<unknown> | undefined;

  function stop(ending: Ending, reason: unknown): Promise<unknown> {
    stopped ??= Promise.allSettled([
      pipe.cancel(reason),
      watchers.end(ending),
      slot?.release(),
      pipe.writer.abort(reason),
    ]);
    return stopped;
  }
  function leave(reason: unknown): void {
    stop("left", reason);
  }

  /** Passes the body on but for its last chunk, if a client that knows the length would see the end by that. */
  async function passMost(): Promise<Uint8Array | undefined> {
    let left = (request && declaredLength(response.headers)) ?? Number.POSITIVE_INFINITY;
    let last: Uint8Array | undefined;
    for (let chunk = await pipe.read(); chunk; chunk = await pipe.read()) {
      if (last) await send(last);
      left -= chunk.byteLength;
      last = left === 0 && !watchers.rewrites ? chunk.slice() : undefined;
      if (!last && !watchers.rewrites) send(chunk);
      const busy = watchers.show(chunk);
      if (busy) await busy;
      if (outlet.room) await outlet.room;
    }
    return last;
  }

  async function pump(): Promise<unknown> {
    try {
      const last = await passMost();
      if (stopped) return stopped;
      // The cost is settled and the slot free before the client can see the end, so its next request finds them so.
      await watchers.close();
      await outlet.drained;
      await slot?.release();
      if (last) await pipe.writer.write(last);
      return await pipe.writer.close();
    } catch (reason) {
      await Promise.all([watchers.end("failed"), slot?.release(), outlet.drained]);
      return stop("failed", reason);
    }
  }

  // A client that leaves while the source is silent shows only in these two ways.
  onAbort(signal, () => leave(signal?.reason));
  pipe.writer.closed.catch(leave);
  const pumping = pump();
  keepAlive(pumping, options.waitUntil);
  const watched = new Response(pipe.readable, response);
  if (watchers.rewrites) forgetBytes(watched);
  return watched;
}

/** Whether `new Response` can make one like it. Some servers answer with a status such as 999. */
export function isCopyable({ status }: Response): boolean {
  return status >= 200 && status <= 599;
}

/**
 * Gives a response whose body passes the watchers, and frees the slot once it has been sent, has failed or has been
 * abandoned. A client that leaves stops the source.
 */
export function watchBody(response: Response, options: WatchOptions): Response | Promise<Response> {
  const { body } = response;
  if (body && isCopyable(response)) return pumped(response, body, options);
  const ends = options.watchers.map(async (watcher) => watcher.end?.(body ? "failed" : "whole"));
  return Promise.allSettled([...ends, options.slot?.release()]).then(() => response);
}
