import { onAbort } from "./leaving.ts";
import { Outlet, type Slot } from "./outlet.ts";
import { openPipe, type Pipe } from "./pipe.ts";
import { type Ending, type Watcher, Watchers } from "./watchers.ts";

interface PumpOptions {
  watchers: Watcher[];
  slot: Slot | undefined;
  aheadBytes: number;
  /** Aborts when the client leaves. */
  signal: AbortSignal | undefined;
  /** Set if the client will see the end at this many bytes, before the body is closed. */
  length: number | undefined;
}

/**
 * Bytes cost three times the CPU in JavaScript, so a download that nobody watches is left to the runtime after these.
 * They are more than the sockets can hold, and so show that the client reads, and how fast.
 */
const TRIAL_BYTES = 6 * 1024 * 1024;
/** How many times slower than its trial the rest of a download may be, before it is taken to have stalled. */
const SLOWDOWN = 10;

/** Moves one body from its source, past its watchers, to its client. */
export class Pump {
  readonly #options: PumpOptions;
  readonly #watchers: Watchers;
  readonly #pipe: Pipe;
  readonly #outlet: Outlet;
  #stopped: Promise<unknown> | undefined;
  #isHandedOver = false;

  constructor(response: Response, options: PumpOptions) {
    const { watchers, slot, signal } = options;
    const isWatched = watchers.length > 0;
    const leave = (reason: unknown): void => void this.#stop("left", reason);
    this.#options = options;
    this.#watchers = new Watchers(watchers, response, (chunk) => this.#outlet.send(chunk));
    this.#pipe = openPipe(response.body as ReadableStream<Uint8Array>, {
      keepsChunks: isWatched,
      keepsLength: !this.rewrites,
      hasSignal: signal !== undefined,
    });
    this.#outlet = new Outlet(this.#pipe.writer, isWatched ? options.aheadBytes : 0, slot, leave);
    // A client that leaves while the source is silent shows only in these two ways.
    onAbort(signal, () => leave(signal?.reason));
    this.#pipe.writer.closed.catch((reason) => this.#isHandedOver || leave(reason));
  }

  get readable(): ReadableStream<Uint8Array> {
    return this.#pipe.readable;
  }

  get rewrites(): boolean {
    return this.#watchers.rewrites;
  }

  /** Resolves when the body has ended, in whatever way, and all that follows from that is done. */
  async run(): Promise<unknown> {
    const { slot } = this.#options;
    try {
      const last = await this.#passMost();
      if (this.#stopped) return this.#stopped;
      // The cost is settled and the slot free before the client can see the end, so its next request finds them so.
      await this.#watchers.close();
      await this.#outlet.drained;
      await slot?.release();
      if (last) await this.#pipe.writer.write(last);
      return this.#isHandedOver || (await this.#pipe.writer.close());
    } catch (reason) {
      await Promise.all([this.#watchers.end("failed"), slot?.release(), this.#outlet.drained]);
      return this.#stop("failed", reason);
    }
  }

  /** Passes the body on but for its last chunk, if the client would see the end by that. */
  async #passMost(): Promise<Uint8Array | undefined> {
    const { length = Number.POSITIVE_INFINITY, watchers } = this.#options;
    const passRest = watchers.length === 0 && length > 2 * TRIAL_BYTES ? this.#pipe.passRest : undefined;
    const startedAt = Date.now();
    let size = 0;
    let last: Uint8Array | undefined;
    for (let chunk = await this.#pipe.read(); chunk; chunk = await this.#pipe.read()) {
      // The length was wrong after all.
      if (last) this.#outlet.send(last);
      size += chunk.byteLength;
      last = size === length && !this.rewrites ? chunk.slice() : undefined;
      if (!last && !this.rewrites) this.#outlet.send(chunk);
      const decoding = this.#watchers.show(chunk);
      if (decoding) await decoding;
      if (this.#outlet.room) await this.#outlet.room;
      if (passRest && size >= TRIAL_BYTES) return this.#handOver(passRest, ((Date.now() - startedAt) * length) / size);
    }
    return last;
  }

  async #handOver(passRest: () => Promise<void>, expectedMs: number): Promise<undefined> {
    const { slot } = this.#options;
    if (slot) slot.stalledSince = Date.now() + SLOWDOWN * expectedMs;
    this.#isHandedOver = true;
    await passRest();
  }

  #stop(ending: Ending, reason: unknown): Promise<unknown> {
    const { cancel, writer } = this.#pipe;
    const attempts = [
      () => cancel(reason),
      () => this.#watchers.end(ending),
      () => this.#options.slot?.release(),
      () => writer.abort(reason),
    ];
    this.#stopped ??= Promise.allSettled(attempts.map(async (attempt) => attempt()));
    return this.#stopped;
  }
}
