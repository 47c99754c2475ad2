// The origin that the tests share. Like a real one it compresses when asked, streams in small pieces, and sends limit
// headers of its own.
import { PassThrough } from "node:stream";
import { setImmediate } from "node:timers/promises";
import zlib from "node:zlib";
import { serve } from "./server.ts";

const { Z_SYNC_FLUSH, BROTLI_OPERATION_FLUSH, BROTLI_PARAM_QUALITY, ZSTD_e_flush } = zlib.constants;
/** Each flushes at every write, as a server that streams must. */
const CODINGS = {
  gzip: { open: () => zlib.createGzip({ flush: Z_SYNC_FLUSH }), decode: zlib.gunzipSync },
  deflate: { open: () => zlib.createDeflate({ flush: Z_SYNC_FLUSH }), decode: zlib.inflateSync },
  br: {
    open: () => zlib.createBrotliCompress({ flush: BROTLI_OPERATION_FLUSH, params: { [BROTLI_PARAM_QUALITY]: 4 } }),
    decode: zlib.brotliDecompressSync,
  },
  zstd: { open: () => zlib.createZstdCompress({ flush: ZSTD_e_flush }), decode: zlib.zstdDecompressSync },
};
const FINISHED_SO_FAR = { gzip: Z_SYNC_FLUSH, deflate: Z_SYNC_FLUSH, br: BROTLI_OPERATION_FLUSH, zstd: ZSTD_e_flush };

/** Looser than any limit in a test. */
export const OWN_LIMITS = {
  "ratelimit-limit": "9000000000",
  "ratelimit-remaining": "8999999999",
  "ratelimit-reset": "77",
  "x-ratelimit-limit": "9000000000",
  "x-ratelimit-remaining": "8999999999",
};

/** A body as its client reads it. With `isPart`, as much of it as has come. */
export function decoded(bytes, coding, isPart = false) {
  if (!coding || bytes.length === 0) return bytes;
  return CODINGS[coding].decode(bytes, isPart ? { finishFlush: FINISHED_SO_FAR[coding] } : {});
}

/** The first of the codings that a request accepts. */
function codingFor({ headers, method }) {
  const accepted = (headers["accept-encoding"] ?? "").split(",").map((item) => item.trim());
  return method === "HEAD" ? undefined : accepted.find((name) => name in CODINGS);
}

/** Pieces of 16 bytes, unless that would make more than 32 of one write. */
function* piecesOf(chunk) {
  const size = Math.max(16, Math.ceil(chunk.length / 32));
  for (let at = 0; at < chunk.length; at += size) yield chunk.subarray(at, at + size);
}

/** Puts those habits between a handler and its response. A coding or limit header that the handler sets is left alone. */
export function behaveAsOrigin(request, response) {
  const [writeHead, write, end] = ["writeHead", "write", "end"].map((name) => response[name].bind(response));
  let body;

  async function sendPieces() {
    for await (const chunk of body) {
      for (const piece of piecesOf(chunk)) {
        await new Promise((resolve) => write(piece, resolve));
        await setImmediate();
      }
    }
    end();
  }

  response.writeHead = (status, headers = {}) => {
    for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
    if (!response.getHeaderNames().some((name) => name.includes("ratelimit")))
      response.setHeaders(new Map(Object.entries(OWN_LIMITS)));
    const isLeftAlone = response.hasHeader("content-encoding") || [204, 206, 304].includes(status);
    const coding = isLeftAlone ? undefined : codingFor(request);
    if (coding) {
      response.setHeader("content-encoding", coding).appendHeader("vary", "accept-encoding");
      response.removeHeader("content-length");
    }
    body = (coding ? CODINGS[coding].open() : new PassThrough()).on("drain", () => response.emit("drain"));
    response.once("close", () => body.destroy());
    sendPieces().catch(() => response.destroy());
    return writeHead(status);
  };
  const started = () => body ?? (response.writeHead(response.statusCode) && body);
  response.write = (...args) => started().write(...args);
  response.end = (...args) => started().end(...args) && response;
  return response;
}

/**
 * A server that notes each request in `seen`. Until a test sets `answer`, it gives the status in `?status=`, or 200.
 * With `isBare` set, it sends just what `answer` writes.
 */
export async function startOrigin() {
  const origin = { seen: [], answer: undefined, isBare: false };
  const server = await serve((incoming, response) => {
    origin.seen.push(incoming);
    if (!origin.isBare) behaveAsOrigin(incoming, response);
    if (origin.answer) return origin.answer(incoming, response);
    incoming.resume().on("end", () => response.writeHead(+(/status=(\d+)/.exec(incoming.url)?.[1] ?? 200)).end("ok"));
  });
  return Object.assign(origin, server);
}
