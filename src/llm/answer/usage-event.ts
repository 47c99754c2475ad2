import type { AnswerReader } from "./reader.ts";

const [LF, CR] = [0x0a, 0x0d];
/** The event with the usage is far smaller, so a longer one is not kept waiting for its end. */
const MAX_HELD = 8192;
const NOTHING = new Uint8Array();

const HAS_USAGE = /"usage"\s*:\s*\{/;
/** Azure starts a stream with an event that has no choices either, and others put the usage beside their last words. */
const isUsageAlone = (event: string): boolean => HAS_USAGE.test(event) && /"choices"\s*:\s*\[\s*\]/.test(event);

function joined(first: Uint8Array, second: Uint8Array): Uint8Array {
  if (first.length === 0) return second;
  const both = new Uint8Array(first.length + second.length);
  both.set(first);
  both.set(second, first.length);
  return both;
}

/** Where the last whole event ends. */
function endOfEvents(bytes: Uint8Array): number {
  for (let at = bytes.lastIndexOf(LF); at > 0; at = bytes.lastIndexOf(LF, at - 1)) {
    if (bytes[at - 1] === LF || (bytes[at - 1] === CR && bytes[at - 2] === LF)) return at + 1;
  }
  return 0;
}

/** The usage comes at the end, so the search goes backwards and soon stops. */
function withoutUsage(events: Uint8Array): Uint8Array {
  for (let end = events.length; end > 0; ) {
    const start = endOfEvents(events.subarray(0, end - 1));
    if (isUsageAlone(new TextDecoder().decode(events.subarray(start, end))))
      return joined(events.subarray(0, start), events.subarray(end));
    end = start;
  }
  return events;
}

/**
 * Reads a stream whose usage we asked for, and leaves that event out: a client that did not ask would fail on its empty
 * `choices`. Each other event passes, byte for byte, as soon as it is whole.
 */
export class UsageEventFilter {
  readonly #reader: AnswerReader;
  #held: Uint8Array = NOTHING;

  constructor(reader: AnswerReader) {
    this.#reader = reader;
  }

  /** Gives the bytes to pass on. */
  write(chunk: Uint8Array): Uint8Array {
    const bytes = joined(this.#held, chunk);
    const whole = endOfEvents(bytes);
    const end = bytes.length - whole > MAX_HELD ? bytes.length : whole;
    // The chunk's buffer may be used again.
    this.#held = end === bytes.length ? NOTHING : Uint8Array.from(bytes.subarray(end));
    return this.#pass(bytes.subarray(0, end));
  }

  /** Gives what is left at the end. */
  flush(): Uint8Array {
    const rest = this.#held;
    this.#held = NOTHING;
    return this.#pass(rest);
  }

  #pass(events: Uint8Array): Uint8Array {
    return HAS_USAGE.test(this.#reader.write(events)) ? withoutUsage(events) : events;
  }
}
