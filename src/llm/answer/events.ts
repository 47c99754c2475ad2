import { createParser } from "eventsource-parser";
import { tokensIn } from "../tokens.ts";
import { Skimmer } from "./skimmer.ts";
import type { Usage } from "./usage.ts";

/** A line that grows beyond this is passed on in parts. One event can hold a whole image, with the usage behind it. */
const MAX_LINE = 64 * 1024;
/** An event of so many short lines is dropped. */
const MAX_EVENT = 16 * MAX_LINE;

/** Reads server-sent events, as they come, into `usage`. */
export class EventReader {
  readonly #usage: Usage;
  readonly #skimmer: Skimmer;
  readonly #parser = createParser({
    maxBufferSize: MAX_EVENT,
    onEvent: ({ data }) => this.#read(data),
    onError: ({ type }) => type === "max-buffer-size-exceeded" && this.#parser.reset(),
  });
  #lineLength = 0;
  /** Whether the event at hand is one that we have cut short, and whether the one before it was. */
  #isCut = false;
  #wasCut = false;

  constructor(usage: Usage) {
    this.#usage = usage;
    this.#skimmer = new Skimmer(usage);
  }

  write(text: string): void {
    this.#parser.feed(text);
    const lineStart = text.lastIndexOf("\n") + 1;
    this.#lineLength = (lineStart > 0 ? 0 : this.#lineLength) + text.length - lineStart;
    if (this.#lineLength <= MAX_LINE || text.endsWith("\r")) return;
    this.#isCut = true;
    this.#parser.feed("\n\ndata: ");
    this.#isCut = false;
    this.#lineLength = 0;
  }

  /** Some origins leave out the blank line after their last event. */
  end(): void {
    this.#parser.feed("\n\n");
  }

  #read(data: string): void {
    if (data === "[DONE]") this.#usage.finished = true;
    else if (this.#wasCut || /^\s*[{[]/.test(data)) this.#skimmer.write(data);
    else if (data) this.#usage.text(tokensIn(data));
    this.#wasCut = this.#isCut;
    if (!this.#isCut) this.#skimmer.reset();
  }
}
