import { describesContent, joinedValue } from "../../http/edit-headers.ts";
import type { HeaderTable } from "../../http/headers.ts";
import type { Head } from "../../http/reported-limit.ts";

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

/** The rate-limit headers that were set before the handler ran. */
const shown = new WeakMap<NodeResponse, HeaderTable>();
/** The handler's headers, from before any layer withheld some. */
const answered = new WeakMap<NodeResponse, ReturnType<NodeResponse["getHeaders"]>>();

function readerOf(res: NodeResponse): Head["headers"] {
  const headers = res.getHeaders();
  return { get: (name) => headers[name.toLowerCase()]?.toString() ?? null };
}

export function showHeaders(res: NodeResponse, headers: HeaderTable): void {
  if (res.headersSent) return;
  for (const [name, value] of Object.entries(headers)) res.setHeader(name, value);
  shown.set(res, { ...shown.get(res), ...headers });
}

/** Leaves only the rate-limit headers that the handler has set itself. `shown` keeps those that it has removed. */
function takeBackHeaders(res: NodeResponse): void {
  const headers = readerOf(res);
  const ours = Object.entries(shown.get(res) ?? {});
  for (const [name, value] of ours) if (headers.get(name) === value) res.removeHeader(name);
  shown.set(res, Object.fromEntries(ours.filter(([name]) => headers.get(name) === null)));
}

function addHeaders(res: NodeResponse, status: number, headersFor: (head: Head) => HeaderTable): void {
  const headers = readerOf(res);
  for (const [name, value] of Object.entries(headersFor({ status, headers }))) {
    if (!shown.get(res)?.[name]) res.setHeader(name, joinedValue(name, headers.get(name), value));
  }
}

/** Sends a refusal, with the headers that other middleware has set. An outer layer's figures are void by now. */
export async function send(res: NodeResponse, response: Response): Promise<void> {
  const body = new Uint8Array(await response.arrayBuffer());
  if (res.headersSent) return;
  for (const name of Object.keys(shown.get(res) ?? {})) res.removeHeader(name);
  shown.delete(res);
  for (const name of Object.keys(res.getHeaders())) if (describesContent(name)) res.removeHeader(name);
  const outer = readerOf(res);
  response.headers.forEach((value, name) => {
    if (name === "set-cookie") res.appendHeader(name, value);
    else res.setHeader(name, joinedValue(name, outer.get(name), value));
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
 * Adds the rate-limit headers as the answer begins, and keeps the `withheld` ones from the client. The function that it
 * returns gives the status and headers that the handler answered with, those too.
 */
export function watchAnswer(
  res: NodeResponse,
  withheld: readonly string[],
  headersFor?: (head: Head) => HeaderTable,
): () => Response {
  const writeHead = res.writeHead as (...args: unknown[]) => unknown;
  // Node calls this itself before the first write, if the handler has not.
  res.writeHead = (...args: unknown[]) => {
    if (res.headersSent) return writeHead.apply(res, args);
    const given = pairsOf(args.findLast((arg) => typeof arg === "object" && arg !== null) ?? {});
    for (const [name] of given) res.removeHeader(name);
    for (const [name, value] of given) res.appendHeader(name, value as string);
    if (!answered.has(res)) {
      takeBackHeaders(res);
      answered.set(res, res.getHeaders());
    }
    if (headersFor) addHeaders(res, Number(args[0]), headersFor);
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
