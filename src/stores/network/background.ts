export type WaitUntil = (promise: Promise<unknown>) => void;

/** The runtime's way to let work outlive its request. It is kept apart from the store, which may be wrapped. */
let runtimeWaitUntil: WaitUntil | undefined;

export function useWaitUntil(waitUntil: WaitUntil | undefined): void {
  runtimeWaitUntil = waitUntil ?? runtimeWaitUntil;
}

/** Work under way that no store had a `waitUntil` for. */
const unkept = new Set<Promise<unknown>>();

/** Lets work that never fails go on after the present request has ended, where the runtime allows that. */
export function keepAlive(work: Promise<unknown>): void {
  if (!runtimeWaitUntil) {
    unkept.add(work);
    const forget = (): boolean => unkept.delete(work);
    work.then(forget, forget);
  }
  try {
    runtimeWaitUntil?.(work);
  } catch {
    // There is no request to outlive.
  }
}

/** Gives that work to a request's own `waitUntil`. Adapters call it as soon as they have a decision. */
export function keepRestAlive(waitUntil: WaitUntil | undefined): void {
  if (unkept.size === 0 || !waitUntil) return;
  for (const work of unkept) waitUntil(work);
  unkept.clear();
}

/** Keeps a timer from holding a Node or Deno process open. */
export function unref(timer: unknown): void {
  if (typeof timer === "object") (timer as { unref?(): void }).unref?.();
  else (globalThis as { Deno?: { unrefTimer(id: unknown): void } }).Deno?.unrefTimer(timer);
}
