import { MAX_DURATION } from "../input/duration.ts";
import { expected } from "../input/read.ts";
import { keepAlive } from "../stores/network/background.ts";

/** Timers overflow beyond this, and then fire at once. */
export const MAX_TIMER = 2 ** 31 - 1;

/** Resolves after `ms`, or rejects with the signal's reason. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    let timer: ReturnType<typeof setTimeout>;
    const abort = (): void => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const run = (left: number): void => {
      if (left > 0) timer = setTimeout(() => run(left - MAX_TIMER), Math.min(left, MAX_TIMER));
      else {
        signal?.removeEventListener("abort", abort);
        resolve();
      }
    };
    signal?.addEventListener("abort", abort, { once: true });
    run(ms);
  });
}

/** How long an aborted wait may take to give its place back before it rejects. */
const GRACE_MS = 100;

/** Settles as `work` does, but once the signal has aborted it rejects with its reason, however slow the store is. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    let timer: ReturnType<typeof setTimeout>;
    const abort = (): void => {
      keepAlive(work);
      timer = setTimeout(() => reject(signal.reason), GRACE_MS);
    };
    signal.addEventListener("abort", abort, { once: true });
    work
      .then(resolve, (error) => reject(signal.aborted ? signal.reason : error))
      .finally(() => {
        clearTimeout(timer);
        signal.removeEventListener("abort", abort);
      });
  });
}

/** A time to wait in milliseconds, which may be `Infinity`. */
export function readWait(value: unknown, field: string): number {
  if (typeof value !== "number" || !(value >= 0)) expected(field, "a number of milliseconds, 0 or more", value);
  return Math.min(Math.floor(value), MAX_DURATION);
}

/** Calls a hook, whose failure, at once or later, does no harm. */
export function notify<T>(hook: ((event: T) => unknown) | undefined, event: T): Promise<unknown> | undefined {
  try {
    const returned = hook?.(event);
    return returned instanceof Promise ? returned.catch(() => {}) : undefined;
  } catch {
    return undefined;
  }
}
