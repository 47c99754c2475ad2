import { tokensIn } from "../tokens.ts";
import { EventReader } from "./events.ts";
import { Skimmer } from "./skimmer.ts";
import { Usage } from "./usage.ts";

interface Format {
  write(text: string): void;
  end?(): void;
}

/** So many characters tell the formats apart. */
const TELLING = "event:".length;
const STREAMING = { stream: true };

/**
 * Reads an answer's body as it goes by, in bounded memory: JSON, a list or lines of it, events, or plain text. Origins
 * label these carelessly, so the body's own start decides.
 */
export class AnswerReader {
  readonly usage = new Usage();
  /** False for a body such as audio, which says nothing of its tokens. */
  isLegible = true;
  readonly #type: string;
  readonly #decoder = new TextDecoder();
  #start = "";
  #format: Format | undefined;

  constructor(contentType: string) {
    this.#type = contentType;
  }

  /** Reads the next bytes, and gives their text. */
  write(chunk: Uint8Array): string {
    if (!this.isLegible) return "";
    const text = this.#decoder.decode(chunk, STREAMING);
    if (this.#format) this.#format.write(text);
    else {
      this.#start = (this.#start + text).trimStart();
      if (this.#start.length >= TELLING) this.#begin();
    }
    return text;
  }

  end(): void {
    if (!this.#format && this.#start) this.#begin();
    this.#format?.end?.();
  }

  #begin(): void {
    this.#format = this.#formatOf(this.#start);
    this.isLegible = this.#format !== undefined;
    this.#format?.write(this.#start);
    this.#start = "";
  }

  #formatOf(start: string): Format | undefined {
    const { usage } = this;
    if (/^[{[]/.test(start)) return new Skimmer(usage);
    if (/^(data|event|id|retry)?:/.test(start)) return new EventReader(usage);
    if (!/^text\/(plain|markdown)/i.test(this.#type)) return undefined;
    return {
      write(text) {
        usage.unreported += tokensIn(text);
      },
    };
  }
}
