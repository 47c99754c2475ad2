import { type AddressReader, platformReader, socketAddress } from "../../http/address.ts";
import { warnOnce } from "../../input/warn.ts";
import type { Decision } from "../../limiter/decision.ts";

/** What is used of Node's `IncomingMessage`. It is spelled out so that the package needs no Node types. */
export interface NodeRequest {
  method?: string | undefined;
  url?: string | undefined;
  headers: Record<string, string | string[] | undefined>;
  socket: {
    remoteAddress?: string | undefined;
    destroyed: boolean;
    once(event: "close", listener: () => void): unknown;
  };
  /** Express's view of the client's address, under its `trust proxy`. */
  readonly ip?: string | undefined;
  /** The decision of the innermost `rateLimit`; absent if the request was exempt or skipped. */
  rateLimit?: Decision | undefined;
}

/** What Express and Connect add. `hostname` and `protocol` follow Express's `trust proxy`. */
interface FrameworkRequest extends NodeRequest {
  originalUrl?: string;
  hostname?: string;
  protocol?: string;
  app?: { get?: (setting: string) => unknown };
}

const HOST = /^([\w.-]+|\[[\da-f:.]+\])(:\d+)?$/i;
const ORIGIN = /^[a-z][a-z\d+.-]*:\/\/[^/?#\\]*/i;

function originOf(req: FrameworkRequest): string {
  const host = `${req.hostname ?? req.headers.host ?? req.headers[":authority"] ?? ""}`;
  const scheme = req.protocol === "https" || "encrypted" in req.socket ? "https" : "http";
  // A client's Host must not be able to add a path, such as one that is exempt.
  return HOST.test(host) && URL.canParse(`http://${host}`) ? `${scheme}://${host}` : `${scheme}://localhost`;
}

/** The request without its body. */
export function toRequest(req: FrameworkRequest, signal: AbortSignal): Request {
  const origin = originOf(req);
  // A mounted router sees `url` without its prefix.
  const target = (req.originalUrl ?? req.url ?? "/").replace(ORIGIN, "");
  const request = new Request(origin);
  for (const [name, value] of Object.entries(req.headers)) {
    if (!name.startsWith(":")) for (const line of [value ?? []].flat()) request.headers.append(name, line);
  }
  // `new Request` refuses TRACE, and turns /admin/../health into /health although Node's routers do not.
  return Object.defineProperties(request, {
    method: { value: req.method ?? "GET" },
    url: { value: origin + (target.startsWith("/") ? target : `/${target}`) },
    signal: { value: signal },
  });
}

function warnOfProxy({ app, headers }: FrameworkRequest): void {
  const trust = app?.get?.("trust proxy");
  if (trust === true) {
    warnOnce(
      'with "trust proxy" set to true, a client can choose its own address. Set it to the number of your proxies.',
    );
  } else if (!trust && headers["x-forwarded-for"]) {
    warnOnce(
      "a request has X-Forwarded-For, which is ignored, so all clients behind a proxy count as one. Behind n proxies " +
        'of your own, set Express\'s "trust proxy" to n, or address to forwardedAddress(n).',
    );
  }
}

/** The platform's own header on Vercel and Cloudflare; elsewhere what Express says, or else the connection. */
export function nodeAddress(): AddressReader {
  const platform = platformReader();
  return (request, info) => {
    const given = platform !== socketAddress && platform(request);
    if (given) return given;
    const { incoming } = info as { incoming: FrameworkRequest };
    warnOfProxy(incoming);
    return incoming.ip ?? incoming.socket.remoteAddress;
  };
}
