import { formatIp } from "../http/ip.ts";
import { problem } from "../http/refusal.ts";
import { InputError } from "../rules/errors.ts";
import type { Origin } from "./config/index.ts";
import type { Incoming } from "./config/keys.ts";
import { log } from "./observer.ts";

export type Forward = (incoming: Incoming) => Promise<Response>;

// https://www.rfc-editor.org/rfc/rfc9110#section-7.6.1
// biome-ignore format: a list of words
const HOP_BY_HOP = [
  "connection", "keep-alive", "proxy-connection", "proxy-authenticate", "proxy-authorization", "te", "trailer",
  "transfer-encoding", "upgrade",
];
/** What a client could say about where it is from, or to make the origin serve another path than the one limited. */
const CLAIMS = /^(host|forwarded|x-forwarded-.*|x-original-url|x-rewrite-url|true-client-ip|x-edgegate-secret)$/;

function dropHopByHop(headers: Headers): void {
  const listed = headers.get("connection")?.split(",") ?? [];
  for (const name of [...listed.map((token) => token.trim()), ...HOP_BY_HOP]) {
    if (/^[\w!#$%&'*+.^`|~-]+$/.test(name)) headers.delete(name);
  }
}

function requestHeaders({ request, url, client }: Incoming, secret: string | undefined): Headers {
  const headers = new Headers(request.headers);
  const upgrades = headers.get("upgrade")?.toLowerCase() === "websocket";
  dropHopByHop(headers);
  for (const name of [...headers.keys()]) if (CLAIMS.test(name)) headers.delete(name);
  if (upgrades) headers.set("upgrade", "websocket");
  const address = formatIp(client.ip);
  headers.set("x-forwarded-for", address);
  headers.set("x-real-ip", address);
  headers.set("x-forwarded-host", url.host);
  headers.set("x-forwarded-proto", url.protocol.slice(0, -1));
  if (secret) headers.set("x-edgegate-secret", secret);
  return headers;
}

function demo({ request, url }: Incoming): Response {
  return new Response(`Hello from the demo origin: ${request.method} ${url.pathname}\n`, {
    headers: { "Content-Type": "text/plain; charset=utf-8", "X-Content-Type-Options": "nosniff" },
  });
}

/** Makes the function that passes a request to the origin. Neither body is read, so both stream and stay compressed. */
export function forwarder(origin: Origin, env: { EDGEGATE_ORIGIN_SECRET?: string; [name: string]: unknown }): Forward {
  if (origin.kind === "demo") return async (incoming) => demo(incoming);
  const service = origin.kind === "service" ? (env[origin.binding] as Fetcher | undefined) : undefined;
  if (origin.kind === "service" && typeof service?.fetch !== "function") {
    throw new InputError(
      "origin",
      `names the service binding ${origin.binding}. Add it under [[services]] in wrangler.toml.`,
    );
  }
  const secret = env.EDGEGATE_ORIGIN_SECRET?.trim();

  return async (incoming) => {
    const { request, url } = incoming;
    // Joined as text: resolving a path such as //other.example against the origin would change the host.
    const target = origin.kind === "url" ? origin.base + url.pathname + url.search : request.url;
    const body = request.method === "GET" || request.method === "HEAD" ? null : request.body;
    const headers = requestHeaders(incoming, secret);
    if (!body && request.body) headers.delete("content-length");
    const outgoing = new Request(target, {
      method: request.method,
      headers,
      body,
      redirect: "manual",
      signal: request.signal,
    });
    try {
      const answer = await (service ? service.fetch(outgoing) : fetch(outgoing));
      const response = new Response(answer.body, answer);
      if (!answer.webSocket) dropHopByHop(response.headers);
      return response;
    } catch (error) {
      // The runtime's message can quote the URL, whose query may hold a key.
      if (!request.signal.aborted) log("error", "origin-failure", { message: `${error}`.replace(/\?\S*/g, "") });
      return problem(502, "The origin cannot be reached.");
    }
  };
}
