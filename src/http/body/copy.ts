import { weightOf } from "./outlet.ts";
import { readAtMost } from "./read.ts";
import { type Ending, isCopyable, type Watch, type Watcher } from "./watch.ts";

/** The most of a body that a server keeps for a function: read in one piece, or waiting to be read. */
const MAX_KEPT = 16 * 1024 * 1024;
const WHOLE_READERS = ["arrayBuffer", "blob", "bytes", "formData", "json", "text"] as const;

function namedError(name: string, message: string): Error {
  return Object.assign(new Error(message), { name });
}

function tooLarge(maxBytes: number): Error {
  return namedError("BodyTooLargeError", `The body is over ${maxBytes / 1024 / 1024} MB. Read it chunk by chunk.`);
}

function errorOf(ending: Ending): Error {
  return ending === "left"
    ? namedError("AbortError", "The client left before the body had ended.")
    : namedError("BrokenBodyError", "The body broke off, or could not be decoded.");
}

/** Whether a function failed only because its copy was cut short, which is no mistake of its own. */
export function wasCutShort(error: unknown): boolean {
  return ["AbortError", "BrokenBodyError"].includes((error as Error | undefined)?.name as string);
}

/** Gives a response what `new Response` drops of the fetched one that it stands for. */
export function standFor({ url, redirected, type }: Response, response: Response): Response {
  const own = (value: unknown): PropertyDescriptor => ({ value, configurable: true });
  return Object.defineProperties(response, { url: own(url), redirected: own(redirected), type: own(type) });
}

/** A stream of what a watcher sees. It fails if its reader falls too far behind, since the client does not wait. */
function seenStream(maxBytes: number): { stream: ReadableStream<Uint8Array>; watcher: Watcher } {
  let queue: ReadableStreamDefaultController<Uint8Array>;
  function finish(error?: Error): void {
    if (watcher.isDone) return;
    watcher.isDone = true;
    if (error) queue.error(error);
    else queue.close();
  }
  const watcher: Watcher = {
    see: (chunk) => ((queue.desiredSize ?? 0) < 0 ? finish(tooLarge(maxBytes)) : queue.enqueue(chunk)),
    end: (ending) => finish(ending === "whole" ? undefined : errorOf(ending)),
  };
  const stream = new ReadableStream<Uint8Array>(
    {
      start(controller) {
        queue = controller;
      },
      cancel() {
        watcher.isDone = true;
      },
    },
    { highWaterMark: maxBytes, size: weightOf },
  );
  return { stream, watcher };
}

/** Puts a bound on `text` and its like. The runtime's own would take a body of any size. */
function bounded(copy: Response, maxBytes: number): Response {
  for (const method of WHOLE_READERS) {
    async function value(): Promise<unknown> {
      const { bytes, whole } = await readAtMost(copy.body, maxBytes);
      if (!whole) throw tooLarge(maxBytes);
      return method === "text" ? new TextDecoder().decode(bytes) : new Response(bytes, copy)[method]();
    }
    Object.defineProperty(copy, method, { value });
  }
  return copy;
}

/** Calls a function of the user's with a copy of the response, whose decoded body it may read as that goes by. */
export async function withCopy<T>(
  response: Response,
  watch: Watch,
  use: (copy: Response) => T | Promise<T>,
  maxBytes = MAX_KEPT,
): Promise<T> {
  if (!response.body) return use(response);
  if (!isCopyable(response)) throw errorOf("failed");
  const { stream, watcher } = seenStream(maxBytes);
  watch(watcher);
  try {
    return await use(bounded(standFor(response, new Response(stream, response)), maxBytes));
  } finally {
    // This drops what it left unread.
    watcher.end?.("left");
  }
}
