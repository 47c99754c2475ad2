import type { NodeResponse } from "./response.ts";

export type Method = (...args: unknown[]) => unknown;

/** What more is used of Node's `ServerResponse`, to see a body. */
export interface Writable extends Omit<NodeResponse, "end" | "once"> {
  getHeader(name: string): unknown;
  write: Method;
  end: Method;
  once(event: "drain", listener: () => void): unknown;
  /** From Express's compression. */
  flush?(): void;
}

/** Sends the client what the watchers make of a body, in place of what the handler writes. */
export interface Rewriting {
  /** What the handler's `write` is to answer. */
  hasRoom: boolean;
  send(chunk: Uint8Array): void;
}

/** Sends the headers for a rewritten body; nothing if this one, whose headers are given, must go as it is written. */
export function startRewriting(res: Writable, write: Method, { headers }: Response): Rewriting | undefined {
  const isPlainStream = /event-stream/i.test(headers.get("content-type") ?? "") && !headers.has("content-encoding");
  if (!isPlainStream || (res.headersSent && headers.has("content-length"))) return;
  if (!res.headersSent) {
    res.removeHeader("content-length");
    res.writeHead(res.statusCode);
  }
  const rewriting: Rewriting = {
    hasRoom: true,
    send(chunk) {
      const isFull = write.call(res, chunk) === false;
      res.flush?.();
      if (!isFull || !rewriting.hasRoom) return;
      rewriting.hasRoom = false;
      res.once("drain", () => {
        rewriting.hasRoom = true;
      });
    },
  };
  return rewriting;
}
