import type { NodeResponse } from "./response.ts";
import { type Method, type Rewriting, startRewriting, type Writable } from "./rewriting.ts";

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

function isData(data: unknown): boolean {
  return typeof data === "string" || data instanceof Uint8Array;
}

function bytesOf([data, encoding]: unknown[]): Uint8Array {
  const { Buffer } = globalThis as unknown as WithBuffer;
  return Buffer.from(isData(data) ? data : "", typeof encoding === "string" ? encoding : undefined);
}

/** Fixes the headers as `end` would have, so that the handler and its framework see that the response is made. */
function fixHeaders(res: Writable, length: number): void {
  const headers = res.getHeaders();
  const isFramed = ["content-length", "transfer-encoding", "trailer"].some((name) => name in headers);
  if (!isFramed && length > 0 && !BODILESS.includes(res.statusCode)) res.setHeader("content-length", length);
  res.writeHead(res.statusCode);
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
  /** The calls that would show the client the end. Nothing once they have been let through. */
  let held: (() => unknown)[] | undefined = [];
  let written = 0;
  let rewriting: Rewriting | undefined;
  let start = (): void => {};
  const body = new ReadableStream<Uint8Array>({
    start(controller) {
      queue = controller;
    },
    cancel() {
      queue = undefined;
    },
  });

  function considerRewriting(): void {
    if (written === 0 && toRewrite) rewriting ??= startRewriting(res, write, toRewrite());
  }

  function copy(bytes: Uint8Array, isLast: boolean): void {
    queue?.enqueue(bytes);
    start();
    if (!isLast) return;
    queue?.close();
    queue = undefined;
  }

  res.write = (...args) => {
    if (!held || !isData(args[0])) return write.apply(res, args);
    const bytes = bytesOf(args);
    considerRewriting();
    if (!res.headersSent) res.writeHead(res.statusCode);
    written += bytes.length;
    const isLast = held.length > 0 || written >= Number(res.getHeader("content-length"));
    copy(bytes, isLast);
    if (rewriting) {
      for (const done of callbacksIn(args)) queueMicrotask(done);
      return rewriting.hasRoom;
    }
    if (!isLast) return write.apply(res, args);
    held.push(() => write.apply(res, args));
    return true;
  };
  res.end = (...args) => {
    // Node throws at what is no data, and the handler should hear that.
    if (!held || (args[0] && !isData(args[0]) && typeof args[0] !== "function")) return end.apply(res, args);
    const bytes = bytesOf(args);
    considerRewriting();
    if (!res.headersSent) fixHeaders(res, bytes.length);
    copy(bytes, true);
    Object.defineProperty(res, "writableEnded", { value: true, configurable: true });
    held.push(() => end.apply(res, rewriting ? callbacksIn(args) : args));
    return res;
  };
  over.then(() => queue && leave());

  return {
    started: new Promise((resolve) => {
      start = resolve;
    }),
    join: (answer) => (BODILESS.includes(answer.status) ? answer : new Response(body, answer)),
    async finish(watched) {
      const result = watched?.body ?? body;
      const sink = new WritableStream<Uint8Array>({ write: (chunk) => rewriting?.send(chunk) });
      // If nothing watches the body, no more of it need be copied.
      await (result !== body || rewriting ? result.pipeTo(sink) : body.cancel()).catch(() => {});
      const calls = held ?? [];
      held = undefined;
      Reflect.deleteProperty(res, "writableEnded");
      for (const call of calls) call();
    },
  };
}
