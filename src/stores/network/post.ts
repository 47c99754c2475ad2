import { StoreError } from "../store.ts";
import type { Endpoint } from "./endpoint.ts";
import { checkSubrequests, senderFaults, timedOut } from "./failures.ts";

/** A service binding, however the Worker's types spell it. */
export interface ServiceBinding {
  fetch(url: string, init: object): Promise<{ status: number; text(): Promise<string> }>;
}

export interface Destination extends Endpoint {
  /** What errors call it, such as `"The gateway"`. */
  title: string;
  binding?: ServiceBinding;
  /** Further options for fetch. */
  init?: object;
}

export interface PostAnswer {
  status: number;
  text: string;
  /** The body's fields; none if it is not a JSON object. */
  fields: Record<string, unknown>;
}

let noStore: object | undefined;

/** Next.js replays a fetch that lacks this option, and Workers with an old compatibility date throw on one that has it. */
function cacheOption(url: string): object {
  if (noStore) return noStore;
  try {
    noStore = { cache: "no-store" };
    new Request(url, noStore);
  } catch {
    noStore = {};
  }
  return noStore;
}

/** Another party's words, fit for an error: short, on one line, and without the token. */
export function quote(words: string, token: string): string {
  return (token ? words.replaceAll(token, "…") : words).replace(/\s+/g, " ").slice(0, 300);
}

/** Throws the error that a failure to get any answer stands for. */
export function throwUnanswered(cause: unknown, title: string, token: string): never {
  const { message, digest, $$typeof, cause: inner } = Object(cause);
  // Next.js and React throw from fetch to stop a page from being prerendered, and must get that very error back.
  if (typeof digest === "string" || $$typeof) {
    senderFaults.add(cause as object);
    throw cause;
  }
  const reason = quote(`${inner?.code ?? message ?? cause}`, token);
  checkSubrequests(reason);
  throw new StoreError("unavailable", `${title} cannot be reached: ${reason}`, { cause });
}

/** Whether a status says that the server is in trouble, and not that the request or its address is wrong. */
export function isOutageStatus(status: number): boolean {
  // A static server answers a POST with 501.
  return (status >= 500 && status !== 501) || status === 408 || status === 429;
}

function readFields(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(text));
  } catch {
    return {};
  }
}

/** Posts JSON, once. A second try after a lost reply would charge twice. */
export async function post(destination: Destination, body: unknown, signal: AbortSignal): Promise<PostAnswer> {
  const { url, token, title, binding } = destination;
  const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
  // To follow a redirect would lose the body or the token, and hide that the address is wrong.
  const request = { method: "POST", redirect: "manual", headers, body: JSON.stringify(body), signal } as const;
  const init = { ...destination.init, ...request };
  try {
    const response = await (binding ? binding.fetch(url, init) : fetch(url, { ...init, ...cacheOption(url) }));
    const text = await response.text();
    return { status: response.status, text, fields: readFields(text) };
  } catch (cause) {
    throwUnanswered(cause, title, token);
  }
}

/** Runs a request that is cut off after `timeoutMs`, so that a hung server keeps no connection. */
export async function withDeadline<T>(timeoutMs: number, request: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(), timeoutMs);
  try {
    return await request(controller.signal);
  } catch (error) {
    throw controller.signal.aborted ? timedOut(timeoutMs) : error;
  } finally {
    clearTimeout(timer);
  }
}
