// What some upstreams say only in the body of a 403 or 429.

export interface ErrorBody {
  waitMs?: number;
  /** Whether no wait would let the request pass. */
  isHopeless?: boolean;
}

/** An error's body is short and comes with its headers. No more than this is read, or waited for. */
const MAX_LENGTH = 16_384;
const PATIENCE_MS = 1000;
/** Google's `RetryInfo`, which Gemini sends. */
const RETRY_DELAY = /"retryDelay"\s*:\s*"(\d+(?:\.\d+)?)s"/;
// https://docs.github.com/en/rest/using-the-rest-api/rate-limits-for-the-rest-api
const SECONDARY_LIMIT = /secondary rate limit/i;
const SECONDARY_WAIT_MS = 60_000;
/** No credit, or a request that is larger than the whole limit. */
const HOPELESS =
  /insufficient[ _](quota|balance|credit|funds)|credit[ _]balance|spend(ing)?[ _]limit|request too large/i;

/** Some versions of Node cancel a response's body when its clone is collected. */
const copies = new WeakMap<Response, Response[]>();

/** Gives `read` a copy of the response. What it leaves unread would otherwise pile up. */
export async function readingCopy<T>(response: Response, read: (copy: Response) => T): Promise<Awaited<T>> {
  const copy = response.clone() as Response;
  copies.set(response, [...(copies.get(response) ?? []), copy]);
  try {
    return await read(copy);
  } finally {
    copy.body?.cancel().catch(() => {});
  }
}

async function startOf({ body }: Response): Promise<string> {
  if (!body) return "";
  const reader: ReadableStreamDefaultReader<Uint8Array> = body.getReader();
  const stop = (): void => void reader.cancel().catch(() => {});
  const timer = setTimeout(stop, PATIENCE_MS);
  const decoder = new TextDecoder();
  let text = "";
  try {
    while (text.length < MAX_LENGTH) {
      const { done, value } = await reader.read();
      if (done) break;
      text += decoder.decode(value.subarray(0, MAX_LENGTH), { stream: true });
    }
    return text;
  } finally {
    clearTimeout(timer);
    stop();
  }
}

export async function readErrorBody(response: Response): Promise<ErrorBody> {
  const isCached = Number(response.headers.get("age")) > 0;
  if (isCached || (response.status !== 403 && response.status !== 429)) return {};
  const text = await readingCopy(response, startOf).catch(() => "");
  const seconds = RETRY_DELAY.exec(text)?.[1];
  if (seconds) return { waitMs: Math.ceil(+seconds * 1000) };
  return SECONDARY_LIMIT.test(text) ? { waitMs: SECONDARY_WAIT_MS } : { isHopeless: HOPELESS.test(text) };
}
