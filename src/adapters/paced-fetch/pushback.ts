import { isOverload, likelyResetMs, retryAfterMs, spentForMs } from "../../http/overload.ts";
import { InputError } from "../../input/errors.ts";
import { readFlag, readObject } from "../../input/read.ts";
import { warnOnce } from "../../input/warn.ts";
import { readWait } from "../../limiter/timing.ts";
import { readErrorBody, readingCopy } from "./error-body.ts";

/** What an upstream's answer asks of its callers. */
export interface Pushback {
  /** Whether it turned this request away for want of capacity. */
  refused?: boolean;
  /** How long to send nothing more, if at all. */
  pauseMs?: number;
}

export type ReadPushback = (response: Response) => Pushback | undefined | Promise<Pushback | undefined>;

/** The pause after a refusal that names no time, or one that has passed. It doubles with each attempt. */
const FIRST_BACKOFF_MS = 1000;
const LAST_BACKOFF_MS = 60_000;
// https://www.rfc-editor.org/rfc/rfc9110#section-9.2.2
const IDEMPOTENT = /^(GET|HEAD|OPTIONS|TRACE|PUT|DELETE)$/i;

/** What the user's function says. The caller is owed the answer even if that function fails. */
async function askUser(read: ReadPushback, response: Response): Promise<Pushback> {
  try {
    const said = readObject((await readingCopy(response, read)) ?? {}, "pushback's result", ["refused", "pauseMs"]);
    return {
      refused: said.refused === undefined ? undefined : readFlag(said.refused, "refused", false),
      pauseMs: said.pauseMs === undefined ? undefined : readWait(said.pauseMs, "pauseMs"),
    };
  } catch (error) {
    warnOfFailure("pushback failed, so the usual signs count", error);
    return {};
  }
}

export function warnOfFailure(what: string, error: unknown): void {
  // Any other message may quote the body.
  const cause = error instanceof InputError ? error.message : (error as Error | undefined)?.name;
  warnOnce(`pacedFetch's ${what}: ${cause}`);
}

/** The user's function comes first, then the headers, then an error's body, and last a guess. */
export async function readPushback(
  response: Response,
  attempt: number,
  { pushback, maxWaitMs }: { pushback: ReadPushback | undefined; maxWaitMs: number },
): Promise<Pushback> {
  const own = pushback ? await askUser(pushback, response) : {};
  const afterMs = own.pauseMs ?? retryAfterMs(response);
  const body = afterMs === undefined && own.refused !== false ? await readErrorBody(response) : {};
  const refused = own.refused ?? (isOverload(response) || body.waitMs !== undefined);
  // On other answers Retry-After is about one resource, such as a job that is not ready.
  if (!refused) return { refused, pauseMs: own.pauseMs ?? spentForMs(response) };
  if (body.isHopeless && !own.refused) return { refused };
  const spentMs = spentForMs(response);
  const statedMs = afterMs ?? (body.waitMs === undefined ? spentMs : Math.max(body.waitMs, spentMs ?? 0));
  if (statedMs) return { refused, pauseMs: statedMs };
  if (statedMs === undefined && response.status >= 500 && !own.refused) return { refused };
  const backoffMs = Math.min(FIRST_BACKOFF_MS * 2 ** attempt, LAST_BACKOFF_MS);
  const guessMs = (statedMs === undefined && likelyResetMs(response)) || backoffMs;
  // A pause that is only our guess must not make other calls run out of time.
  return { refused, pauseMs: guessMs <= maxWaitMs ? guessMs : undefined };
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
