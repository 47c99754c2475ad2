// From bytes to lines, a chunk at a time.
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { encodingOf } from "../text.ts";

/** A longer line is cut short, which leaves it unreadable. */
const MAX_LINE = 1_000_000;
/** Enough bytes to tell gzip, an encoding, or the start of a list in JSON. */
const TELLING = 256;

type Bytes = AsyncIterable<Uint8Array>;

/** The same bytes, with the first few to look at. */
async function peeked(source: Bytes): Promise<{ start: Uint8Array; bytes: Bytes }> {
  const rest = source[Symbol.asyncIterator]();
  let start: Uint8Array = new Uint8Array();
  while (start.length < TELLING) {
    const { done, value } = await rest.next();
    if (done) break;
    start = Buffer.concat([start, value]);
  }
  async function* bytes(): Bytes {
    try {
      yield start;
      yield* { [Symbol.asyncIterator]: () => rest };
    } finally {
      await rest.return?.();
    }
  }
  return { start, bytes: bytes() };
}

async function* textOf(source: Bytes): AsyncIterable<string> {
  let { start, bytes } = await peeked(source);
  // A failure of either stream reaches whoever reads the last.
  if (start[0] === 0x1f && start[1] === 0x8b)
    ({ start, bytes } = await peeked(pipeline(Readable.from(bytes), createGunzip({ chunkSize: 65_536 }), () => {})));
  const decoder = new TextDecoder(encodingOf(start));
  for await (const chunk of bytes) yield decoder.decode(chunk, { stream: true });
}

/** Cuts text into whole pieces, and the start of one more. */
type Splitter = (text: string) => [whole: string[], rest: string];

const splitLines: Splitter = (text) => {
  // A return at the very end may be the first half of a line's end.
  const lines = text.includes("\r") ? text.split(/\r\n|\n|\r(?!$)/) : text.split("\n");
  const rest = lines.pop() as string;
  return [lines, rest];
};

/** For JSON that is a list, or is spread over lines. Each outermost object stands for a line. */
const splitObjects: Splitter = (text) => {
  const objects: string[] = [];
  let [depth, start] = [0, 0];
  for (const { 0: token, index } of text.matchAll(/"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|[{}]/g)) {
    if (token === "{" && depth++ === 0) start = index;
    if (token === "}" && depth > 0 && --depth === 0) objects.push(text.slice(start, index + 1));
  }
  return [objects, depth > 0 ? text.slice(start) : ""];
};

/** A file's lines in batches, whether or not it is gzipped, and in UTF-8 or UTF-16. */
export async function* linesOf(source: Bytes): AsyncIterable<string[]> {
  let split: Splitter | undefined;
  let rest = "";
  for await (const text of textOf(source)) {
    split ??= /^\s*(\[\s*[{\]]|\{[ \t]*[\r\n])/.test(text) ? splitObjects : splitLines;
    const [whole, begun] = split(rest + text);
    rest = begun.slice(0, MAX_LINE);
    yield whole;
  }
  yield [rest];
}
