import { Limiter } from "../../limiter/limiter.ts";
import type { Store } from "../../stores/store.ts";
import { type Algorithm, ruleOf } from "./algorithms.ts";

const MAX_LIMITERS = 1000;
const limitersByStore = new WeakMap<Store, Map<string, Limiter>>();

/** Many programs make a `Ratelimit` for each call. Sharing its limiter reads the rule once, and lets a batch name it once. */
export function sharedLimiter(store: Store, name: string, algorithm: Algorithm, timeoutMs?: number): Limiter {
  const limiters = limitersByStore.get(store) ?? new Map<string, Limiter>();
  const { kind, tokens, windowMs, refillRate } = algorithm;
  const signature = `${kind} ${tokens} ${windowMs} ${refillRate} ${timeoutMs} ${name}`;
  const known = limiters.get(signature);
  if (known) return known;
  const limiter = new Limiter({ name, rules: ruleOf(algorithm), store, timeoutMs });
  if (limiters.size >= MAX_LIMITERS) limiters.clear();
  limitersByStore.set(store, limiters.set(signature, limiter));
  return limiter;
}
