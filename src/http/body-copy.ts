/** A body on its way from its source to a copy. */
export interface BodyCopy {
  /** The next chunk, which must be written before the next read; nothing at the end. */
  read(): Promise<Uint8Array | undefined>;
  cancel(reason: unknown): Promise<void>;
  readable: ReadableStream<Uint8Array>;
  writer: WritableStreamDefaultWriter<Uint8Array>;
  /** Present if the client sees the end at the last byte, before the copy is closed. */
  length?: number | undefined;
  /** Present if only this tells that the client has left, and `writer` does not until it writes. */
  signal?: AbortSignal;
}

type Source = Pick<BodyCopy, "read" | "cancel">;

/** A body's buffer grows only while reads fill it, so thousands of slow streams take little memory. */
const FIRST_BUFFER = 16 * 1024;
const LAST_BUFFER = 256 * 1024;

const lengths = new WeakMap<ReadableStream, number>();

/**
 * Says that a response came straight from the network, so that a copy may keep its `Content-Length`. On any other
 * response Workers ignore that header, which is often left over from a body that has since been changed.
 */
export function trustLength({ body, headers }: Response): void {
  const length = headers.get("content-length");
  if (body && length && /^\d{1,15}$/.test(length) && !headers.has("content-encoding")) lengths.set(body, +length);
}

function chunksOf(body: ReadableStream<Uint8Array>): Source {
  const reader = body.getReader();
  return { read: async () => (await reader.read()).value, cancel: (reason) => reader.cancel(reason) };
}

/** Workers give an ordinary reader a few kilobytes at a time, and each chunk costs CPU. This takes all that has come. */
function largeChunksOf(body: ReadableStream<Uint8Array>, writerKeepsChunks: boolean): Source {
  let reader: ReadableStreamBYOBReader;
  try {
    reader = body.getReader({ mode: "byob" });
  } catch {
    // Not a byte stream, so its maker chose the chunks.
    return chunksOf(body);
  }
  let buffer = new Uint8Array(FIRST_BUFFER);
  return {
    async read() {
      const size = buffer.length;
      const { done, value } = await reader.read(buffer);
      if (done) return;
      const grows = value.length === size && size < LAST_BUFFER;
      buffer = grows ? new Uint8Array(4 * size) : new Uint8Array(value.buffer);
      return writerKeepsChunks ? value.slice() : value;
    },
    cancel: (reason) => reader.cancel(reason),
  };
}

function join(source: Source, stream: TransformStream<Uint8Array, Uint8Array>, length?: number): BodyCopy {
  return { ...source, readable: stream.readable, writer: stream.writable.getWriter(), length };
}

/** Starts the cheapest copy in which the runtime can still tell that the client of `request` has left. */
export function copyBody(body: ReadableStream<Uint8Array>, request?: Request): BodyCopy {
  if (typeof IdentityTransformStream === "undefined") return join(chunksOf(body), new TransformStream());
  const length = lengths.get(body);
  if (request && typeof Cloudflare !== "undefined" && Cloudflare.compatibilityFlags.enable_request_signal) {
    const stream = length === undefined ? new IdentityTransformStream() : new FixedLengthStream(length);
    return { ...join(largeChunksOf(body, false), stream, length), signal: request.signal };
  }
  return join(largeChunksOf(body, true), new TransformStream({ expectedLength: length }), length);
}
