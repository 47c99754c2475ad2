import { isOnDeno, isOnWorkers } from "./pipe.ts";

/** The signal that aborts when a request's client leaves, and only then; nothing if the runtime has none. */
export function leavingOf(request: Request): AbortSignal | undefined {
  // Deno also aborts it for a request that went well. It cancels the body of a client that leaves.
  if (isOnDeno()) return;
  if (!isOnWorkers()) return request.signal;
  const isEnabled = typeof Cloudflare !== "undefined" && Cloudflare.compatibilityFlags.enable_request_signal;
  return isEnabled ? request.signal : undefined;
}

/** Calls `hear` once the signal has aborted, which may be at once. */
export function onAbort(signal: AbortSignal | undefined, hear: () => void): void {
  if (signal?.aborted) hear();
  else signal?.addEventListener("abort", hear, { once: true });
}
