import { isOverload, likelyResetMs, retryAfterMs, spentForMs } from "../../http/overload.ts";

/** What an upstream's answer asks of its callers. */
export interface Pushback {
  /** Whether it turned this request away for want of capacity. */
  refused: boolean;
  /** How long to send nothing more, if at all. */
  pauseMs: number | undefined;
}

/** The pause after a 429 that names no time. It doubles with each attempt. */
const FIRST_BACKOFF_MS = 1000;
const LAST_BACKOFF_MS = 60_000;
/** Anthropic's own form of a 503. */
const OVERLOADED = 529;
// https://www.rfc-editor.org/rfc/rfc9110#section-9.2.2
const IDEMPOTENT = /^(GET|HEAD|OPTIONS|TRACE|PUT|DELETE)$/i;

export function readPushback(response: Response, attempt: number, maxWaitMs: number): Pushback {
  const { status } = response;
  const spentMs = spentForMs(response) || undefined;
  const statedMs = retryAfterMs(response) ?? spentMs;
  // GitHub, for one, refuses with a 403.
  const refused = isOverload(response) || status === OVERLOADED || (status === 403 && statedMs !== undefined);
  // On other answers Retry-After is about one resource, such as a job that is not ready.
  if (!refused) return { refused, pauseMs: spentMs };
  if (status !== 429 || statedMs !== undefined) return { refused, pauseMs: statedMs };
  // A pause that is only our guess must not make other calls run out of time.
  const backoffMs = likelyResetMs(response) ?? Math.min(FIRST_BACKOFF_MS * 2 ** attempt, LAST_BACKOFF_MS);
  return { refused, pauseMs: backoffMs <= maxWaitMs ? backoffMs : undefined };
}

/** A 403 or 429 says that nothing was done. After a 503 something may have been. A stream cannot be read twice. */
export function isSafeToRepeat(
  request: Request | undefined,
  init: RequestInit | undefined,
  refusal: Response,
): boolean {
  const body = init?.body;
  if (body instanceof ReadableStream || Symbol.asyncIterator in Object(body)) return false;
  if (refusal.headers.get("x-should-retry") === "false") return false;
  const keyed = new Headers(init?.headers ?? request?.headers).has("idempotency-key");
  return refusal.status < 500 || keyed || IDEMPOTENT.test(init?.method ?? request?.method ?? "GET");
}
