// The one way to watch a body go by. The client gets each chunk as it comes,
// and, unless it is rewritten, in the very bytes that were sent.
import { keepAlive, type WaitUntil } from "../../stores/network/background.ts";
import { leavingOf } from "./leaving.ts";
import type { Slot } from "./outlet.ts";
import { declaredLength, wouldBeHeldBack } from "./pipe.ts";
import { Pump } from "./pump.ts";
import type { Watcher } from "./watchers.ts";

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

function pumped(response: Response, options: WatchOptions): Response {
  const { slot, request } = options;
  const watchers = request && wouldBeHeldBack(response) ? [...options.watchers, DECODING] : options.watchers;
  const pump = new Pump(response, {
    watchers,
    slot,
    aheadBytes: options.aheadBytes,
    signal: request && leavingOf(request),
    length: request && declaredLength(response.headers),
  });
  const running = pump.run();
  keepAlive(running, options.waitUntil);
  const watched = new Response(pump.readable, response);
  if (pump.rewrites) forgetBytes(watched);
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
  if (body && isCopyable(response)) return pumped(response, options);
  const ends = options.watchers.map(async (watcher) => watcher.end?.(body ? "failed" : "whole"));
  return Promise.allSettled([...ends, options.slot?.release()]).then(() => response);
}
