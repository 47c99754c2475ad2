export type WaitUntil = (promise: Promise<unknown>) => void;

/** The runtime's way to let work outlive its request. It is kept apart from the store, which may be wrapped. */
let runtimeWaitUntil: WaitUntil | undefined;

export function useWaitUntil(waitUntil: WaitUntil | undefined): void {
  runtimeWaitUntil = waitUntil ?? runtimeWaitUntil;
}

/** Where Vercel keeps the running request's context, as @vercel/functions reads it. */
const VERCEL_CONTEXT = Symbol.for("@vercel/request-context");

interface Vercel {
  [VERCEL_CONTEXT]?: { get?: () => { waitUntil?: WaitUntil } | undefined };
}

/** Work under way for which no `waitUntil` was found. */
const unkept = new Set<Promise<unknown>>();

/**
 * Lets work go on after the present request has ended, where the runtime allows that, and returns it. `waitUntil` is
 * the request's own, if the caller has one.
 */
export function keepAlive<T>(work: Promise<T>, waitUntil?: WaitUntil): Promise<T> {
  const settled = work.catch(() => {});
  const found = (globalThis as Vercel)[VERCEL_CONTEXT]?.get?.()?.waitUntil ?? waitUntil ?? runtimeWaitUntil;
  if (!found) {
    unkept.add(settled);
    settled.then(() => unkept.delete(settled));
  }
  try {
    found?.(settled);
  } catch {
    // There is no request to outlive.
  }
  return work;
}

/** Gives that work to a request's own `waitUntil`. Adapters call it as soon as they have a decision. */
export function handOverWork(waitUntil: WaitUntil | undefined): void {
  if (unkept.size === 0 || !waitUntil) return;
  keepAlive(Promise.all(unkept), waitUntil);
  unkept.clear();
}

/** Keeps a timer from holding a Node or Deno process open. */
export function unref(timer: unknown): void {
  if (typeof timer === "object") (timer as { unref?(): void }).unref?.();
  else (globalThis as { Deno?: { unrefTimer(id: unknown): void } }).Deno?.unrefTimer(timer);
}
