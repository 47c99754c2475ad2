import type { NodeResponse } from "./response.ts";

type Method = (...args: unknown[]) => unknown;

/** What more is used of Node's `ServerResponse`, to see a body. */
interface Writable
  extends Pick<NodeResponse, "statusCode" | "headersSent" | "setHeader" | "removeHeader" | "getHeaders" | "writeHead"> {
  write: Method;
  end: Method;
  once(event: "drain", listener: () => void): unknown;
  /** From Express's compression. */
  flush?(): void;
}

interface WithBuffer {
  Buffer: { from(data: unknown, encoding?: string): Uint8Array };
}

/** A copy of what a handler writes. */
export interface WrittenBody {
  /** Resolves at the first write. */
  started: Promise<void>;
  /** The response that stands for the handler's, with that copy as its body. */
  join(answer: Response): Response;
  /** Reads what became of that response, and then lets the handler's own end. */
  finish(response?: Response): Promise<void>;
}

const BODILESS = [204, 205, 304];

const callbacksIn = (args: unknown[]): Method[] => args.filter((arg): arg is Method => typeof arg === "function");

function bytesOf([data, encoding]: unknown[]): Uint8Array {
  const isData = typeof data === "string" || data instanceof Uint8Array;
  const { Buffer } = globalThis as unknown as WithBuffer;
  return Buffer.from(isData ? data : "", typeof encoding === "string" ? encoding : undefined);
}

/** Fixes the headers as `end` would have, so that the handler and its framework see that the response is made. */
function fixHeaders(res: Writable, length: number): void {
  const headers = res.getHeaders();
  const isFramed = ["content-length", "transfer-encoding", "trailer"].some((name) => name in headers);
  if (!isFramed && length > 0 && !BODILESS.includes(res.statusCode)) res.setHeader("content-length", length);
  res.writeHead(res.statusCode);
}

/** Whether the client can be given other bytes than the handler writes. If so, this sends the headers for that. */
function startRewriting(res: Writable, { headers }: Response): boolean {
  const isPlainStream = /event-stream/i.test(headers.get("content-type") ?? "") && !headers.has("content-encoding");
  if (!isPlainStream || (res.headersSent && headers.has("content-length"))) return false;
  if (res.headersSent) return true;
  res.removeHeader("content-length");
  res.writeHead(res.statusCode);
  return true;
}

/**
 * Each write goes to the client at once. Only the end waits, so that a client which has seen it finds its cost settled.
 * With `toRewrite`, which gives the handler's headers, a stream of events reaches the client through its watchers.
 */
export function copyWrites(
  response: NodeResponse,
  over: Promise<void>,
  leave: () => void,
  toRewrite?: () => Response,
): WrittenBody {
  const res = response as unknown as Writable;
  const { write, end } = res;
  let queue: ReadableStreamDefaultController<Uint8Array> | undefined;
  /** The arguments of the handler's `end`. */
  let ending: unknown[] | undefined;
  let isFinished = false;
  let rewrites: boolean | undefined;
  let hasRoom = true;
  let start = (): void => {};
  const body = new ReadableStream<Uint8Array>({
    start(controller) {
      queue = controller;
    },
    cancel() {
      queue = undefined;
    },
  });

  function isRewritten(): boolean {
    rewrites ??= toRewrite !== undefined && startRewriting(res, toRewrite());
    return rewrites && !isFinished;
  }
  function passOn(chunk: Uint8Array): void {
    if (!rewrites) return;
    const hadRoom = hasRoom;
    hasRoom = write.call(res, chunk) !== false && hadRoom;
    res.flush?.();
    if (hasRoom || !hadRoom) return;
    res.once("drain", () => {
      hasRoom = true;
    });
  }

  res.write = (...args) => {
    if (ending && !isFinished) return false;
    const written = isRewritten() ? hasRoom : write.apply(res, args);
    if (isRewritten()) for (const done of callbacksIn(args)) queueMicrotask(done);
    queue?.enqueue(bytesOf(args));
    start();
    return written;
  };
  res.end = (...args) => {
    if (isFinished) return end.apply(res, args);
    if (ending) return res;
    const last = bytesOf(args);
    ending = isRewritten() ? callbacksIn(args) : args;
    if (!res.headersSent) fixHeaders(res, last.length);
    Object.defineProperty(res, "writableEnded", { value: true, configurable: true });
    queue?.enqueue(last);
    queue?.close();
    queue = undefined;
    start();
    return res;
  };
  over.then(() => queue && leave());

  return {
    started: new Promise((resolve) => {
      start = resolve;
    }),
    join: (answer) => (BODILESS.includes(answer.status) ? answer : new Response(body, answer)),
    async finish(watched) {
      // If nothing watches the body, no more of it need be copied.
      const source = watched?.body !== body || rewrites ? watched?.body : undefined;
      const read = source ? source.pipeTo(new WritableStream({ write: passOn })) : body.cancel();
      await read.catch(() => {});
      isFinished = true;
      if (!ending) return;
      Reflect.deleteProperty(res, "writableEnded");
      end.apply(res, ending);
    },
  };
}
