import type { Incoming } from "../../http/incoming.ts";
import { denial } from "../../http/screen.ts";
import { andThen, type Eventually } from "../../support/eventually.ts";
import type { Observer } from "../observer.ts";
import type { DenialBoard } from "./board.ts";

/** Holds one request against the denials, and counts it in the activity once that is settled. */
export class Admission {
  #incoming: Incoming;
  #board: DenialBoard;
  #observer: Observer;
  #isCounted = false;

  constructor(incoming: Incoming, board: DenialBoard, observer: Observer) {
    this.#incoming = incoming;
    this.#board = board;
    this.#observer = observer;
  }

  /** The 403 for a client that is denied. Only the first call asks. */
  refusal(): Eventually<Response | undefined> {
    if (this.#isCounted) return;
    return andThen(this.#board.denies(this.#incoming), (denied) => {
      this.count(denied);
      return denied ? denial(this.#incoming.request) : undefined;
    });
  }

  count(denied: boolean): void {
    if (!this.#isCounted) this.#observer.requested(this.#incoming, denied);
    this.#isCounted = true;
  }
}
