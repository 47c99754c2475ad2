// The Node adapter's `Request` has no body. This reads it from Node's own request, for `llm` and for `body:` keys.

/** What is used of Node's `IncomingMessage`. */
export interface NodeBody {
  /** From a body parser. */
  body?: unknown;
  headers: Record<string, unknown>;
  readonly httpVersionMajor: number;
  readonly readableEnded: boolean;
  readonly readableLength: number;
  readonly destroyed: boolean;
  /** HTTP/2 has no public sign that the last byte has come, short of `end`, after which nothing can be put back. */
  readonly _readableState: { ended: boolean };
  read(): Uint8Array | null;
  unshift(chunk: Uint8Array): void;
  resume(): unknown;
  on(event: "readable" | "close", listener: () => void): unknown;
  off(event: "readable" | "close", listener: () => void): unknown;
}

interface WithBuffer {
  Buffer: { concat(chunks: Uint8Array[]): Uint8Array };
}

const concat = (chunks: Uint8Array[]): Uint8Array => (globalThis as unknown as WithBuffer).Buffer.concat(chunks);
/** A body that trickles in would take far more memory in chunks than in bytes. */
const MAX_CHUNKS = 1000;

/** Node's request, if these are the Node adapter's arguments. */
export function nodeBodyOf([req]: unknown[]): NodeBody | undefined {
  return typeof (req as Partial<NodeBody> | undefined)?.unshift === "function" ? (req as NodeBody) : undefined;
}

/** Reads the body and puts it back. One that is over `maxBytes` is given up, and the result is longer than that. */
export function readNodeBody(req: NodeBody, maxBytes: number): Promise<Uint8Array> {
  const joined: Uint8Array[] = [];
  const chunks: Uint8Array[] = [];
  let size = 0;
  return new Promise((resolve, reject) => {
    function stop(): void {
      req.off("readable", take);
      req.off("close", take);
    }
    /** Whether there is no more to wait for. */
    function take(): boolean {
      if (req.readableLength > 0) {
        size += req.readableLength;
        if (chunks.push(req.read() as Uint8Array) === MAX_CHUNKS) joined.push(concat(chunks.splice(0)));
      }
      const isWhole = req._readableState.ended;
      if (!isWhole && size <= maxBytes && !req.destroyed) return false;
      stop();
      const bytes = concat([...joined, ...chunks]);
      if (size > maxBytes) req.resume();
      else if (!isWhole) reject(new Error("The client has left."));
      // Node ends a drained stream in the next tick, unless it has data again by then.
      else if (size > 0) req.unshift(bytes);
      resolve(bytes);
      return true;
    }
    if (take()) return;
    req.on("readable", take);
    req.on("close", take);
  });
}

/** Gives the handler another JSON body, in the form in which it would have found the first. */
export function replaceNodeBody(req: NodeBody, text: string): void {
  const bytes = concat([new TextEncoder().encode(text)]);
  if (req.headers["content-length"]) req.headers["content-length"] = `${bytes.length}`;
  if (!req.readableEnded) {
    req.read();
    req.unshift(bytes);
  } else if (req.body instanceof Uint8Array) req.body = bytes;
  else req.body = typeof req.body === "string" ? text : JSON.parse(text);
}
