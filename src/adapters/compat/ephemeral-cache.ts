import type { Algorithm } from "./algorithms.ts";
import type { RatelimitResponse } from "./response.ts";

// The user's own `ephemeralCache` map, from `<prefix>:<identifier>` to the time until which that is refused.

const MAX_ENTRIES = 10_000;

export function recallRefusal(
  blocked: Map<string, number>,
  key: string,
  { tokens }: Algorithm,
  now: number,
): RatelimitResponse | undefined {
  const reset = blocked.get(key) ?? 0;
  if (reset > now) {
    return { success: false, limit: tokens, remaining: 0, reset, pending: Promise.resolve(), reason: "cacheBlock" };
  }
  blocked.delete(key);
  return;
}

export function rememberRefusal(blocked: Map<string, number>, key: string, reset: number): void {
  const [oldest] = blocked.keys();
  if (oldest !== undefined && blocked.size >= MAX_ENTRIES) blocked.delete(oldest);
  blocked.set(key, reset);
}
