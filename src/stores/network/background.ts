export type WaitUntil = (promise: Promise<unknown>) => void;

/** The runtime's way to let work outlive its request. It is kept apart from the store, which may be wrapped. */
let runtimeWaitUntil: WaitUntil | undefined;

export function useWaitUntil(waitUntil: WaitUntil | undefined): void {
  runtimeWaitUntil = waitUntil ?? runtimeWaitUntil;
}

/** Lets work that never fails go on after the present request has ended, where the runtime allows that. */
export function keepAlive(work: Promise<unknown>): void {
  try {
    runtimeWaitUntil?.(work);
  } catch {
    // There is no request to outlive.
  }
}

/** Keeps a timer from holding a Node or Deno process open. */
export function unref(timer: unknown): void {
  if (typeof timer === "object") (timer as { unref?(): void }).unref?.();
  else (globalThis as { Deno?: { unrefTimer(id: unknown): void } }).Deno?.unrefTimer(timer);
}
