import type { Limiter } from "../limiter/limiter.ts";
import { Recent } from "../support/recent.ts";

/** What an operator has done to a key. */
export interface Standing {
  blocked: boolean;
  assigned: boolean;
}

/** A read without rules would not tell of a block. */
const ANY_RULE = "1/second";

export async function standingOf(limiter: Limiter, key: string): Promise<Standing> {
  const { reason, assignment } = await limiter.state(key, { rules: ANY_RULE });
  return { blocked: reason === "blocked", assigned: assignment !== undefined };
}

// Earlier versions kept a scheme such as `Api-Key` in a credential's key. What was stored under that whole value must
// still apply, so such a request has two gates, and is charged at the one that an operator has spoken for.

const CHOICE_LIFE_MS = 10_000;
const MAX_CHOICES = 1000;
const choices = new WeakMap<Limiter, Recent<{ key: string; until: number }>>();

async function choose(limiter: Limiter, key: string, wholeKey: string): Promise<string> {
  const whole = await standingOf(limiter, wholeKey);
  if (whole.blocked) return wholeKey;
  if (!whole.assigned) return key;
  const { blocked, assigned } = await standingOf(limiter, key);
  return blocked || assigned ? key : wholeKey;
}

/** Which of a credential's two keys decides. An isolate asks once in 10 s, and keeps its answer in an outage. */
export async function keyInForce(limiter: Limiter, key: string, wholeKey: string): Promise<string> {
  const recent = choices.get(limiter) ?? new Recent(MAX_CHOICES);
  choices.set(limiter, recent);
  const last = recent.get(wholeKey);
  if (last && last.until > Date.now()) return last.key;
  const chosen = await choose(limiter, key, wholeKey).catch(() => last?.key ?? key);
  return recent.set(wholeKey, { key: chosen, until: Date.now() + CHOICE_LIFE_MS }).key;
}

/** So that an operator's change shows at once in the isolate that made it. */
export function forgetChoices(limiter: Limiter): void {
  choices.delete(limiter);
}
