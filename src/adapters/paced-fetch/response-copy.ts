type Reader = ReadableStreamDefaultReader<Uint8Array>;

const ignore = (): void => {};

/** Gives a response what `new Response` drops of the fetched one that it stands for. */
export function standFor({ url, redirected, type }: Response, response: Response): Response {
  return Object.defineProperties(response, {
    url: { value: url },
    redirected: { value: redirected },
    type: { value: type },
  });
}

/** A stream that reads from `reader` only when it is read itself. */
function relay(reader: Reader, beforeEnd: () => unknown, cancel?: (reason: unknown) => void): ReadableStream {
  async function pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    const { done, value } = await reader.read();
    if (!done) return controller.enqueue(value);
    await beforeEnd();
    controller.close();
  }
  return new ReadableStream({ pull, cancel }, { highWaterMark: 0 });
}

/**
 * Hands a copy of the response to `use`, which must not reject, and gives the response for the caller. Its chunks flow
 * as they come, and only its end waits for `use`. Unlike with `clone`, a caller who cancels it stops the download, and
 * then the copy fails.
 */
export async function withCopy(response: Response, use: (copy: Response) => Promise<void>): Promise<Response> {
  if (!response.body) return use(response).then(() => response);
  const source: Reader = response.body.getReader();
  const left = new AbortController();
  const branches = relay(source, () => left.signal.throwIfAborted()).tee();
  const [own, spare] = branches.map((branch) => branch.getReader()) as [Reader, Reader];
  const used = use(standFor(response, new Response(relay(spare, ignore), response))).then(() => {
    // What `use` left unread would otherwise pile up.
    spare.cancel().catch(ignore);
  });
  function leave(reason: unknown): void {
    left.abort();
    source.cancel(reason).catch(ignore);
  }
  const body = relay(own, () => used, leave);
  return standFor(response, new Response(body, response));
}
