/** A concurrency slot that is held until a body has been sent. */
export interface Slot {
  /** It never fails, and may be called again. */
  release(): Promise<unknown>;
  /** Since when a chunk has waited for the client to take it. If that cannot be seen, when the body will be overdue. */
  stalledSince?: number | undefined;
}

/** Whether a slot with a lease of `lifeMs` is worth renewing. A body that nobody reads must not hold one for ever. */
export function isMoving({ stalledSince }: Slot, lifeMs: number): boolean {
  return stalledSince === undefined || Date.now() - stalledSince < lifeMs;
}

/** A runtime starts on a body at once. If the client left before the answer, Workers neither read it nor cancel it. */
const FIRST_READ_MS = 2000;

/** The memory that a chunk takes in a queue. Without the extra, a bound would let in a million chunks of one byte. */
export function weightOf(chunk: Uint8Array): number {
  return chunk.byteLength + 256;
}

/** The client's end of a body: the chunks that it has yet to take. */
export class Outlet {
  readonly #writer: WritableStreamDefaultWriter<Uint8Array>;
  readonly #aheadBytes: number;
  readonly #slot: Slot | undefined;
  readonly #onLeave: (reason: unknown) => void;
  #waitingBytes = 0;
  #unread: ReturnType<typeof setTimeout> | undefined;
  /** Resolves when the client has taken all that was sent, or has left. */
  drained: Promise<void> | undefined;

  constructor(
    writer: WritableStreamDefaultWriter<Uint8Array>,
    aheadBytes: number,
    slot: Slot | undefined,
    onLeave: (reason: unknown) => void,
  ) {
    this.#writer = writer;
    this.#aheadBytes = aheadBytes;
    this.#slot = slot;
    this.#onLeave = onLeave;
  }

  /** A promise if no more may be sent until it has resolved. */
  get room(): Promise<void> | undefined {
    return this.#waitingBytes > this.#aheadBytes ? this.drained : undefined;
  }

  send(chunk: Uint8Array): Promise<void> | undefined {
    const weight = weightOf(chunk);
    if (this.#slot) {
      this.#slot.stalledSince ??= Date.now();
      if (!this.drained) this.#unread = setTimeout(this.#slot.release, FIRST_READ_MS);
    }
    this.#waitingBytes += weight;
    const taken = (): void => this.#taken(weight);
    this.drained = this.#writer.write(chunk).then(taken, (reason) => {
      taken();
      this.#onLeave(reason);
    });
    return this.room;
  }

  #taken(weight: number): void {
    this.#waitingBytes -= weight;
    if (!this.#slot) return;
    if (this.#unread) clearTimeout(this.#unread);
    this.#unread = undefined;
    this.#slot.stalledSince = this.#waitingBytes > 0 ? Date.now() : undefined;
  }
}
