type HeaderValue = number | string | readonly string[];

/** What is used of Node's `ServerResponse`. */
export interface NodeResponse {
  statusCode: number;
  readonly headersSent: boolean;
  readonly writableEnded: boolean;
  readonly socket: object | null;
  /** Under HTTP/1. */
  readonly closed?: boolean;
  /** Under HTTP/2. */
  readonly stream?: { destroyed: boolean };
  getHeaders(): Record<string, HeaderValue | undefined>;
  setHeader(name: string, value: HeaderValue): unknown;
  appendHeader(name: string, value: string): unknown;
  removeHeader(name: string): unknown;
  writeHead(status: number): unknown;
  end(body: Uint8Array): unknown;
  once(event: "finish" | "close", listener: () => void): unknown;
}

/** The names of the rate-limit headers that have been set. */
const shown = new WeakMap<NodeResponse, string[]>();
/** The handler's headers, from before any layer withheld some. */
const answered = new WeakMap<NodeResponse, ReturnType<NodeResponse["getHeaders"]>>();

export function showHeaders(res: NodeResponse, headers: Record<string, string>): void {
  const names = Object.keys(headers);
  if (res.headersSent || names.length === 0) return;
  for (const name of names) res.setHeader(name, headers[name] as string);
  shown.set(res, [...(shown.get(res) ?? []), ...names]);
}

/** Sends a refusal, with the headers that other middleware has set. An outer layer's figures are void by now. */
export async function send(res: NodeResponse, response: Response): Promise<void> {
  const body = new Uint8Array(await response.arrayBuffer());
  if (res.headersSent) return;
  for (const name of shown.get(res) ?? []) res.removeHeader(name);
  response.headers.forEach((value, name) => {
    if (name === "set-cookie" || name === "vary") res.appendHeader(name, value);
    else res.setHeader(name, value);
  });
  res.removeHeader("content-encoding");
  res.setHeader("content-length", body.length);
  res.statusCode = response.status;
  res.end(body);
}

/** `writeHead` takes a table of headers, a list of pairs, or a flat list of names and values. */
function pairsOf(given: object): [string, HeaderValue][] {
  if (!Array.isArray(given)) return Object.entries(given);
  if (Array.isArray(given[0])) return given;
  return given.flatMap((name, index) => (index % 2 === 0 ? [[name, given[index + 1]]] : []));
}

/**
 * Keeps the `withheld` headers from the client. The function that it returns gives the status and headers that the
 * handler answered with, those too.
 */
export function watchAnswer(res: NodeResponse, withheld: readonly string[]): () => Response {
  const writeHead = res.writeHead as (...args: unknown[]) => unknown;
  // Node calls this itself before the first write, if the handler has not.
  res.writeHead = (...args: unknown[]) => {
    if (res.headersSent) return writeHead.apply(res, args);
    const given = pairsOf(args.find((arg) => typeof arg === "object") ?? {});
    for (const [name] of given) res.removeHeader(name);
    for (const [name, value] of given) res.appendHeader(name, value as string);
    if (!answered.has(res)) answered.set(res, res.getHeaders());
    for (const name of withheld) res.removeHeader(name);
    return writeHead.apply(
      res,
      args.filter((arg) => typeof arg !== "object"),
    );
  };
  return () => {
    const response = new Response(null, { status: Math.min(Math.max(res.statusCode, 200), 599) });
    for (const [name, value] of Object.entries(answered.get(res) ?? res.getHeaders())) {
      for (const line of [value ?? []].flat()) response.headers.append(name, `${line}`);
    }
    return response;
  };
}
