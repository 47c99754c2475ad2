import { ignore } from "../../support/ignore.ts";
import { type Coding, codingNamed, type Decompressor, openerOf } from "./codings.ts";
import { chunksOf } from "./pipe.ts";

/** Takes a chunk. Nothing more is given to it until its promise, if it gives one, has resolved. */
export type Sink = (chunk: Uint8Array) => Promise<void> | undefined;

/** Takes a body as it is sent, and gives it to a sink decoded. It fails if the body is corrupt, or the sink does. */
export interface Decoder {
  write: Sink;
  /** Resolves when the sink has had everything. */
  close(): Promise<void> | undefined;
  abort(): void;
}

/** Workers inflate all that is written at once, and gzip can make a thousand times as much of it. */
const PIECE = 4096;

function plain(sink: Sink): Decoder {
  return { write: sink, close: ignore, abort: ignore };
}

function through({ readable, writable }: Decompressor, sink: Sink): Decoder {
  const writer = writable.getWriter();
  const output = chunksOf(readable, true);
  const abort = (): void => void Promise.allSettled([output.cancel(undefined), writer.abort()]);
  async function drain(): Promise<void> {
    for (let chunk = await output.read(); chunk; chunk = await output.read()) await sink(chunk);
  }
  const drained = drain();
  drained.catch(abort);
  return {
    async write(chunk) {
      for (let at = 0; at < chunk.length; at += PIECE) await writer.write(chunk.subarray(at, at + PIECE));
    },
    close: () => Promise.all([writer.close(), drained]).then(ignore),
    abort,
  };
}

/** Keeps a body's first bytes until they show whether it has been decoded already. */
function sniffing(coding: Coding, open: () => Decompressor, sink: Sink): Decoder {
  let head: Uint8Array = new Uint8Array(0);
  let chosen: Decoder | undefined;
  return {
    write(chunk) {
      if (chosen) return chosen.write(chunk);
      const joined = new Uint8Array(head.length + chunk.length);
      joined.set(head);
      joined.set(chunk, head.length);
      head = joined;
      const isEncoded = coding.isIn(head);
      if (isEncoded === undefined) return;
      chosen = isEncoded ? through(open(), sink) : plain(sink);
      return chosen.write(head);
    },
    close: () => (chosen ? chosen.close() : sink(head)),
    abort: () => chosen?.abort(),
  };
}

/** The decoder for a response's body; nothing if this runtime has none. */
export function decoderFor({ headers, url }: Response, sink: Sink): Decoder | undefined {
  const name = headers.get("content-encoding") ?? "";
  if (/^(identity|none|utf-?8)?$/i.test(name)) return plain(sink);
  const coding = codingNamed(name);
  // A decoded picture cannot be told from Brotli by its bytes, but only what was fetched has a URL.
  if (url && coding?.format === "brotli" && !/text|json|xml/i.test(headers.get("content-type") ?? ""))
    return plain(sink);
  const open = openerOf(coding);
  return coding && open && sniffing(coding, open, sink);
}
