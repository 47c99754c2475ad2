import { decodableOf } from "../http/body/codings.ts";
import { onAbort } from "../http/body/leaving.ts";
import { noteRaw } from "../http/body/pipe.ts";
import { isCopyable } from "../http/body/watch.ts";
import type { Handling } from "../http/enforce/check.ts";
import { type Incoming, TOKEN } from "../http/incoming.ts";
import { readingsOf } from "../http/paths.ts";
import { problemFor } from "../http/refusal.ts";
import { InputError } from "../input/errors.ts";
import type { Eventually } from "../support/eventually.ts";
import type { Origin } from "./config/index.ts";
import { log } from "./observer.ts";
import { rewriteLocation } from "./origin-headers.ts";

export type Forward = (incoming: Incoming, handling?: Handling) => Eventually<Response>;

// https://www.rfc-editor.org/rfc/rfc9110#section-7.6.1
// biome-ignore format: a list of words
const HOP_BY_HOP = [
  "connection", "keep-alive", "proxy-connection", "proxy-authenticate", "proxy-authorization", "te", "trailer",
  "transfer-encoding", "upgrade",
];
/**
 * What a client could say about where it is from, or to make the origin serve another path than the one limited. CGI
 * and its heirs read an underscore in a name as a hyphen.
 */
const CLAIMS = new RegExp(
  "^(host|forwarded|true-client-ip|x-(forwarded-.*|real-ip|original-url|rewrite-url|edgegate-secret))$".replaceAll(
    "-",
    "[-_]",
  ),
);

/** The further headers that `Connection` says are for one connection only. */
function listedIn(connection: string | null): string[] {
  const tokens = connection?.split(",").map((token) => token.trim());
  return tokens?.filter((token) => TOKEN.test(token)) ?? [];
}

function dropHopByHop(headers: Headers): void {
  for (const name of listedIn(headers.get("connection"))) headers.delete(name);
  for (const name of HOP_BY_HOP) headers.delete(name);
}

function requestHeaders({ request, url, client }: Incoming, secret: string | undefined): Headers {
  const headers = new Headers(request.headers);
  let upgrades = false;
  // Each call into the runtime costs more than a test here, and most requests have only `Host` to lose.
  request.headers.forEach((value, name) => {
    if (name === "upgrade") upgrades = value.toLowerCase() === "websocket";
    if (name === "connection") for (const listed of listedIn(value)) headers.delete(listed);
    if (HOP_BY_HOP.includes(name) || CLAIMS.test(name)) headers.delete(name);
  });
  if (upgrades) headers.set("upgrade", "websocket");
  const { address } = client;
  if (address) {
    headers.set("x-forwarded-for", address);
    headers.set("x-real-ip", address);
  }
  headers.set("x-forwarded-host", url.host);
  headers.set("x-forwarded-proto", url.protocol.slice(0, -1));
  if (secret) headers.set("x-edgegate-secret", secret);
  return headers;
}

/** Whether an origin that decodes before it resolves would find a `..` in the path. */
function mayClimb(pathname: string): boolean {
  return readingsOf(pathname).some((path) => path.split("/").includes(".."));
}

/** Workers ignore an incoming request's own signal in a fetch, and do not end one that is being kept alive. */
function signalOf({ signal }: Request): AbortSignal {
  const left = new AbortController();
  onAbort(signal, () => left.abort());
  return left.signal;
}

function demo({ request, url }: Incoming): Response {
  return new Response(`Hello from the demo origin: ${request.method} ${url.pathname}\n`, {
    headers: { "Content-Type": "text/plain; charset=utf-8", "X-Content-Type-Options": "nosniff" },
  });
}

/** Makes the function that passes a request to the origin. Both bodies stream, and stay compressed. */
export function forwarder(origin: Origin, env: { EDGEGATE_ORIGIN_SECRET?: string; [name: string]: unknown }): Forward {
  if (origin.kind === "demo") return demo;
  const service = origin.kind === "service" ? (env[origin.binding] as Fetcher | undefined) : undefined;
  if (origin.kind === "service" && typeof service?.fetch !== "function") {
    throw new InputError(
      "origin",
      `names the service binding ${origin.binding}. Add it under [[services]] in wrangler.toml.`,
    );
  }
  const secret = env.EDGEGATE_ORIGIN_SECRET?.trim();
  const base = origin.kind === "url" ? new URL(origin.base) : undefined;
  const hasBasePath = base && base.pathname !== "/";

  return async (incoming, handling) => {
    const { request, url } = incoming;
    // Such a path could leave the base path, or come back into it at a limited path under another name.
    if (hasBasePath && mayClimb(url.pathname))
      return problemFor(request, 400, 'The path must not hold an encoded "..".');
    // Joined as text: resolving a path such as //other.example against the origin would change the host.
    const target = (origin.kind === "url" ? origin.base : url.origin) + url.pathname + url.search;
    const { method } = request;
    const body = method === "GET" || method === "HEAD" ? null : (handling?.body ?? request.body);
    const headers = requestHeaders(incoming, secret);
    if (body !== request.body) headers.delete("content-length");
    const accepted = handling?.isRead && headers.get("accept-encoding");
    if (accepted) headers.set("accept-encoding", decodableOf(accepted));
    const init: RequestInit = {
      method,
      headers,
      body,
      redirect: "manual",
      signal: handling ? signalOf(request) : request.signal,
      // A Worker behind a service binding would otherwise not learn where its client is.
      cf: service && request.cf,
      // A concurrency policy reads the body, which would otherwise be unpacked and packed again.
      encodeResponseBody: "manual",
    };
    try {
      const answer = await (service ? service.fetch(target, init) : fetch(target, init));
      const { webSocket } = answer;
      if (!webSocket && !isCopyable(answer)) return answer;
      const response = new Response(answer.body, answer);
      noteRaw(response, !service);
      if (!webSocket) dropHopByHop(response.headers);
      if (base) rewriteLocation(response.headers, base, url);
      return response;
    } catch (error) {
      // The runtime's message can quote the URL, whose query may hold a key.
      if (!request.signal.aborted) log("error", "origin-failure", { message: `${error}`.replace(/\?\S*/g, "") });
      return problemFor(request, 502, "The origin cannot be reached.");
    }
  };
}
