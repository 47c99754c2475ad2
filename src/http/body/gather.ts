import { sleep } from "../../limiter/timing.ts";
import { ignore } from "../../support/ignore.ts";

// On Workers a read gives one piece as the origin wrote it, and passing that through JavaScript costs more CPU than the
// runtime spends on the whole of its way. So a flood of small pieces is left to gather, outside JavaScript, between reads.

export interface Source {
  /** The next chunk; nothing at the end. */
  read(): Promise<Uint8Array | undefined>;
  cancel(reason: unknown): Promise<void>;
  releaseLock(): void;
}

/** A flood is this many small pieces in this time. A slower stream is never delayed. */
const FLOOD_PIECES = 64;
const FLOOD_MS = 128;
const SMALL_BYTES = 2048;
const PAUSE_MS = 4;
/** How far the origin is read ahead. */
const AHEAD_BYTES = 256 * 1024;
const STEP_BYTES = 64 * 1024;

/** One branch of a body, whose buffer fills while it is not read, since the runtime itself drains the other. */
function buffered(body: ReadableStream<Uint8Array>, open: (body: ReadableStream<Uint8Array>) => Source): Source {
  const [kept, drained] = body.tee();
  const source = open(kept);
  const stop = new AbortController();
  const drain = new IdentityTransformStream();
  const reader = drain.readable.getReader({ mode: "byob" });
  drained.pipeTo(drain.writable, { signal: stop.signal }).catch(ignore);
  let ahead = 0;
  let isDraining = false;

  async function drainAhead(): Promise<void> {
    isDraining = true;
    for (; ahead < AHEAD_BYTES; ahead += STEP_BYTES) {
      if ((await reader.readAtLeast(STEP_BYTES, new Uint8Array(STEP_BYTES))).done) return;
    }
    isDraining = false;
  }

  return {
    ...source,
    async read() {
      if (!isDraining) drainAhead().catch(ignore);
      const chunk = await source.read();
      ahead -= chunk?.length ?? 0;
      return chunk;
    },
    async cancel(reason) {
      stop.abort();
      await Promise.allSettled([source.cancel(reason), reader.cancel(reason)]);
    },
  };
}

/** Reads a body with `open`, and in larger chunks from the time when it floods. */
export function gathering(
  body: ReadableStream<Uint8Array>,
  open: (body: ReadableStream<Uint8Array>) => Source,
): Source {
  let source = open(body);
  let isBuffered = false;
  let [pieces, bytes, since] = [0, 0, performance.now()];
  /** While it gathers: the size that a chunk exceeds if the pause before it was of use. */
  let worthwhile: number | undefined;

  function judge(): void {
    const isFlood = performance.now() - since < FLOOD_MS && bytes < pieces * SMALL_BYTES;
    if (isFlood) worthwhile = (1.5 * bytes) / pieces;
    if (isFlood && !isBuffered) {
      source.releaseLock();
      source = buffered(body, open);
      isBuffered = true;
    }
  }

  return {
    async read() {
      if (worthwhile) await sleep(PAUSE_MS);
      const chunk = await source.read();
      if (!chunk) return chunk;
      if (worthwhile && chunk.length > worthwhile) return chunk;
      worthwhile = undefined;
      if (pieces === 0) since = performance.now();
      bytes += chunk.length;
      if (++pieces < FLOOD_PIECES) return chunk;
      judge();
      [pieces, bytes] = [0, 0];
      return chunk;
    },
    cancel: (reason) => source.cancel(reason),
    releaseLock: () => source.releaseLock(),
  };
}
