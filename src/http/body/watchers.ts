import { warnOnce } from "../../input/warn.ts";
import { type Decoder, decoderFor, type Sink } from "./decode.ts";

/** How a body ended: at its last byte, because the client left, or because it broke off or could not be decoded. */
export type Ending = "whole" | "left" | "failed";

/** Something that watches a body go by. */
export interface Watcher {
  /** Sees each chunk, decoded. */
  see?(chunk: Uint8Array): void;
  /** In place of `see`: gives what the client gets for a chunk. The client's body is then not compressed. */
  rewrite?(chunk: Uint8Array): Uint8Array | undefined;
  /** What `rewrite` has kept back when the body ends whole. */
  rest?(): Uint8Array | undefined;
  /** Set once it wants no more chunks, so that a body that nobody looks at is not decoded. */
  isDone?: boolean;
  /** Called once. The client sees the end of the body only when this has resolved. */
  end?(ending: Ending): unknown;
}

/** Adds a watcher to a response's body. It must be called before the first `await`. */
export type Watch = (watcher: Watcher) => void;

/** All the watchers of one body. */
export class Watchers {
  /** Whether the client's body comes from them, through `send`. If not, nothing that goes wrong here touches it. */
  readonly rewrites: boolean;
  readonly #watchers: Watcher[];
  readonly #send: Sink;
  #decoder: Decoder | undefined;
  #ended: Promise<unknown> | undefined;

  constructor(watchers: Watcher[], response: Response, send: Sink) {
    this.#watchers = watchers;
    this.#send = send;
    if (this.#isLooking()) {
      this.#decoder = decoderFor(response, (chunk) => this.#pass(chunk, 0));
      if (!this.#decoder) this.#cannotDecode(response);
    }
    this.rewrites = this.#decoder !== undefined && watchers.some(({ rewrite }) => rewrite);
  }

  #isLooking(): boolean {
    return this.#watchers.some(({ see, rewrite, isDone }) => rewrite || (see && !isDone));
  }

  #cannotDecode({ headers }: Response): void {
    const coding = JSON.stringify(headers.get("content-encoding")?.slice(0, 20));
    warnOnce(
      `a response in the encoding ${coding} cannot be read here. Take that out of the Accept-Encoding you send on.`,
    );
    this.end("failed");
  }

  /** Takes a chunk through the watchers from the one at `first` on. */
  #pass(decoded: Uint8Array | undefined, first: number): Promise<void> | undefined {
    let chunk = this.#ended ? undefined : decoded;
    for (let index = first; index < this.#watchers.length && chunk?.length; index++) {
      const watcher = this.#watchers[index] as Watcher;
      if (watcher.rewrite) chunk = watcher.rewrite(chunk);
      else if (!watcher.isDone) watcher.see?.(chunk);
    }
    return this.rewrites && chunk?.length ? this.#send(chunk) : undefined;
  }

  readonly #fail = (error: unknown): undefined => {
    if (this.rewrites) throw error;
    this.end("failed");
  };

  /** Shows them a chunk as it was sent. */
  show(chunk: Uint8Array): Promise<void> | undefined {
    if (!this.#decoder || !this.#isLooking()) return;
    try {
      return this.#decoder.write(chunk)?.catch(this.#fail);
    } catch (error) {
      return this.#fail(error);
    }
  }

  /** The body has ended whole. */
  async close(): Promise<void> {
    try {
      if (this.#isLooking()) await this.#decoder?.close();
      for (const [index, watcher] of this.#watchers.entries()) await this.#pass(watcher.rest?.(), index + 1);
    } catch (error) {
      this.#fail(error);
    }
    await this.end("whole");
  }

  /** Only the first ending counts. It never fails. */
  end(ending: Ending): Promise<unknown> {
    this.#decoder?.abort();
    this.#decoder = undefined;
    this.#ended ??= Promise.allSettled(this.#watchers.map(async (watcher) => watcher.end?.(ending)));
    return this.#ended;
  }
}
