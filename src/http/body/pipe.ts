import { gathering, type Source } from "./gather.ts";

/** A body on its way from its source to the client, in the cheapest streams that the runtime has. */
export interface Pipe {
  /** The next chunk; nothing at the end. */
  read(): Promise<Uint8Array | undefined>;
  cancel(reason: unknown): Promise<void>;
  readable: ReadableStream<Uint8Array>;
  writer: WritableStreamDefaultWriter<Uint8Array>;
  /** Lets the runtime pass on the rest and close the pipe, with nothing seen of it. Only for a download on Workers. */
  passRest?: () => Promise<void>;
}

export interface PipeOptions {
  /** Whether a chunk must outlast the next read. */
  keepsChunks: boolean;
  /** Whether as many bytes are written as are read. */
  keepsLength: boolean;
  /** Whether a request's signal is heeded. Otherwise `writer` must tell when the client has left. */
  hasSignal: boolean;
}

/** A body's buffer grows only while reads fill it, so thousands of slow streams take little memory. */
const FIRST_BUFFER = 16 * 1024;
const LAST_BUFFER = 256 * 1024;

/** The bodies that Workers will send as they are, each with its length if that is known. */
const rawLengths = new WeakMap<ReadableStream, number | undefined>();

export function declaredLength(headers: Headers): number | undefined {
  const length = headers.get("content-length") ?? "";
  return /^\d{1,15}$/.test(length) ? +length : undefined;
}

/**
 * Says that a response was fetched without being decoded. Only if it came from the network may it keep its
 * `Content-Length`: on any other response Workers ignore that header, which is often left over from another body.
 */
export function noteRaw({ body, headers }: Response, isFromNetwork: boolean): void {
  if (body) rawLengths.set(body, isFromNetwork ? declaredLength(headers) : undefined);
}

/** Workers compress a body again once it has been read, and then hold back every stream of text but one of events. */
export function wouldBeHeldBack({ body, headers }: Response): boolean {
  if (!isOnWorkers() || !body || rawLengths.has(body)) return false;
  const isCompressed = /^(gzip|br)$/.test(headers.get("content-encoding") ?? "");
  return isCompressed && /^text\/(?!event-stream)|json/i.test(headers.get("content-type") ?? "");
}

export function isOnWorkers(): boolean {
  return typeof IdentityTransformStream !== "undefined";
}

export function isOnDeno(): boolean {
  return "Deno" in globalThis;
}

/** A reader into one's own buffer; nothing if it is no byte stream. */
export function bufferReader(body: ReadableStream<Uint8Array>): ReadableStreamBYOBReader | undefined {
  try {
    return body.getReader({ mode: "byob" });
  } catch {
    return undefined;
  }
}

/** Workers give an ordinary reader a few kilobytes at a time, and each chunk costs CPU. This takes all that has come. */
function largeChunksOf(reader: ReadableStreamBYOBReader, keepsChunks: boolean): Source {
  let buffer = new Uint8Array(FIRST_BUFFER);
  return {
    async read() {
      const size = buffer.length;
      const { done, value } = await reader.read(buffer);
      if (done) return;
      const grows = value.length === size && size < LAST_BUFFER;
      buffer = grows ? new Uint8Array(4 * size) : new Uint8Array(value.buffer);
      return keepsChunks ? value.slice() : value;
    },
    cancel: (reason) => reader.cancel(reason),
    releaseLock: () => reader.releaseLock(),
  };
}

/** Deno gives each chunk a buffer of 64 KB, however little has come, and a queue would keep all of that. */
function compact(chunk: Uint8Array | undefined): Uint8Array | undefined {
  return chunk?.buffer && chunk.buffer.byteLength > 4 * chunk.byteLength ? new Uint8Array(chunk) : chunk;
}

export function chunksOf(body: ReadableStream<Uint8Array>, keepsChunks: boolean): Source {
  const large = isOnWorkers() && bufferReader(body);
  if (large) return largeChunksOf(large, keepsChunks);
  const reader = body.getReader();
  return {
    read: async () => compact((await reader.read()).value),
    cancel: (reason) => reader.cancel(reason),
    releaseLock: () => reader.releaseLock(),
  };
}

function join(source: Source, stream: TransformStream<Uint8Array, Uint8Array>): Pipe {
  return { ...source, readable: stream.readable, writer: stream.writable.getWriter() };
}

export function openPipe(body: ReadableStream<Uint8Array>, { keepsChunks, keepsLength, hasSignal }: PipeOptions): Pipe {
  if (!isOnWorkers()) return join(chunksOf(body, true), new TransformStream());
  const length = keepsLength ? rawLengths.get(body) : undefined;
  const open = (stream: ReadableStream<Uint8Array>): Source => chunksOf(stream, keepsChunks || !hasSignal);
  const source = length === undefined ? gathering(body, open) : open(body);
  if (!hasSignal) return join(source, new TransformStream({ expectedLength: length }));
  // These are the runtime's own, and copy what is written. They tell that the client has left only at the next write.
  const stream = length === undefined ? new IdentityTransformStream() : new FixedLengthStream(length);
  const pipe = join(source, stream);
  function passRest(): Promise<void> {
    source.releaseLock();
    pipe.writer.releaseLock();
    return body.pipeTo(stream.writable);
  }
  return length === undefined ? pipe : { ...pipe, passRest };
}
