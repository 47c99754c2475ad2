import { warnOnce } from "../input/warn.ts";

function nodeEnv(): string | undefined {
  try {
    return (globalThis as { process?: { env?: { NODE_ENV?: string } } }).process?.env?.NODE_ENV;
  } catch {
    // Deno, without leave to read variables.
    return undefined;
  }
}

const testRequests = new WeakSet<Request>();

/**
 * Lets a request from Hono's `app.request("/")` do without an address. One that a client sent has a `Host` header or a
 * connection, so it is never taken for such a request.
 */
export function noteTestRequest(request: Request, socketAddress: string | null | undefined): void {
  if (!request.url.startsWith("http://localhost/") || request.headers.has("host")) return;
  if (!socketAddress && nodeEnv() !== "production") testRequests.add(request);
}

/** One address for all test requests. It is not the loopback address, which many apps exempt. */
export function testAddress(request: Request): string | undefined {
  if (!testRequests.has(request)) return;
  if (nodeEnv() !== "test") {
    warnOnce(
      "requests that are made inside the process, as by app.request(), have no address and count as one client. " +
        "Outside a test, set address or give a key.",
    );
  }
  return "0.0.0.0";
}
