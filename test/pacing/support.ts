import { vi } from "vitest";
import { START } from "../support/stores.ts";

export const ALGORITHMS = ["frames", "sliding-log", "fixed-window", "sliding-counter", "token-bucket", "gcra"];
export const GCRA = { algorithm: "gcra", limit: 10, window: "1000ms" };
export const pass = (ms) => vi.advanceTimersByTimeAsync(ms);

/** Starts waits. The list that it returns gains the time of each as it goes, and has `all` for their end. */
export function queue(limiter, calls, options = undefined) {
  const times = [];
  const wait = () => limiter.wait("k", options).then(({ allowed }) => allowed && times.push(Date.now() - START));
  return Object.defineProperty(times, "all", { value: Promise.allSettled(Array.from({ length: calls }, wait)) });
}
