import { bufferReader, isOnDeno, isOnWorkers } from "./pipe.ts";

export interface BodyStart {
  bytes: Uint8Array;
  /** If not, `bytes` has more than was asked for. */
  whole: boolean;
}

const STEP = 64 * 1024;

/**
 * Workers and Deno spend kilobytes on each ordinary read, however little has come, and the other half of a clone keeps
 * them. So there the reads share one buffer, and on Workers each waits until that is full.
 */
function stepsOf(body: ReadableStream<Uint8Array>): Pick<ReadableStreamDefaultReader<Uint8Array>, "read" | "cancel"> {
  const reader = (isOnWorkers() || isOnDeno()) && bufferReader(body);
  if (!reader) return body.getReader();
  let buffer = new Uint8Array(STEP);
  return {
    async read() {
      const step = await (reader.readAtLeast ? reader.readAtLeast(STEP, buffer) : reader.read(buffer));
      if (step.value) buffer = new Uint8Array(step.value.buffer);
      return step;
    },
    cancel: (reason) => reader.cancel(reason),
  };
}

/** Reads a body, and gives it up once it is over `maxBytes`. It takes memory by its size, however it is cut up. */
export async function readAtMost(body: ReadableStream<Uint8Array> | null, maxBytes: number): Promise<BodyStart> {
  const reader = body && stepsOf(body);
  let buffer = new Uint8Array(0);
  let size = 0;
  while (reader && size <= maxBytes) {
    const { done, value } = await reader.read();
    const chunk = value?.subarray(0, maxBytes + 1 - size) ?? [];
    if (size + chunk.length > buffer.length) {
      const larger = new Uint8Array(Math.min(maxBytes + 1, 2 * size + chunk.length));
      larger.set(buffer);
      buffer = larger;
    }
    buffer.set(chunk, size);
    size += chunk.length;
    if (done) break;
  }
  if (size > maxBytes) reader?.cancel().catch(() => {});
  return { bytes: buffer.subarray(0, size), whole: size <= maxBytes };
}

const starts = new WeakMap<Request, { maxBytes: number; start: Promise<BodyStart> }>();

/** The same for a request that is to be passed on: it reads a copy, and once for all who ask. */
export async function startOf(request: Request, maxBytes: number): Promise<BodyStart> {
  let known = starts.get(request);
  if (!known || (known.maxBytes < maxBytes && !(await known.start).whole)) {
    known = { maxBytes, start: readAtMost(request.body && request.clone().body, maxBytes) };
    starts.set(request, known);
  }
  const { bytes } = await known.start;
  return { bytes: bytes.subarray(0, maxBytes + 1), whole: bytes.length <= maxBytes };
}

/** A body that is dropped is given up after a pause this long, or after this long in all. */
const DROP_PAUSE_MS = 250;
const DROP_MS = 2000;

/** Reads what is left of a body, if it comes soon, and keeps nothing. */
export async function drop(body: ReadableStream<Uint8Array>): Promise<void> {
  const reader = stepsOf(body);
  const until = Date.now() + DROP_MS;
  for (let isOver = false; !isOver && Date.now() < until; ) {
    isOver = await new Promise<boolean>((resolve) => {
      const timer = setTimeout(() => resolve(true), DROP_PAUSE_MS);
      reader
        .read()
        .then(
          ({ done }) => resolve(done),
          () => resolve(true),
        )
        .finally(() => clearTimeout(timer));
    });
  }
  reader.cancel().catch(() => {});
}
