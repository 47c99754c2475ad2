import type { NodeResponse } from "./response.ts";

type Method = (...args: unknown[]) => unknown;

/** What more is used of Node's `ServerResponse`, to see a body. */
interface Writable extends Pick<NodeResponse, "statusCode" | "headersSent" | "setHeader" | "getHeaders" | "writeHead"> {
  write: Method;
  end: Method;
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

/** Each write goes to the client at once. Only the end waits, so that a client which has seen it finds its cost settled. */
export function copyWrites(response: NodeResponse, over: Promise<void>, leave: () => void): WrittenBody {
  const res = response as unknown as Writable;
  const { write, end } = res;
  let queue: ReadableStreamDefaultController<Uint8Array> | undefined;
  /** The arguments of the handler's `end`. */
  let ending: unknown[] | undefined;
  let isFinished = false;
  let start = (): void => {};
  const body = new ReadableStream<Uint8Array>({
    start(controller) {
      queue = controller;
    },
    cancel() {
      queue = undefined;
    },
  });

  res.write = (...args) => {
    if (ending && !isFinished) return false;
    const written = write.apply(res, args);
    queue?.enqueue(bytesOf(args));
    start();
    return written;
  };
  res.end = (...args) => {
    if (isFinished) return end.apply(res, args);
    if (ending) return res;
    const last = bytesOf(args);
    if (!res.headersSent) fixHeaders(res, last.length);
    ending = args;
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
      const read = watched?.body && watched.body !== body ? watched.body.pipeTo(new WritableStream()) : body.cancel();
      await read.catch(() => {});
      isFinished = true;
      if (!ending) return;
      Reflect.deleteProperty(res, "writableEnded");
      end.apply(res, ending);
    },
  };
}
