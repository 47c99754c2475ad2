import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import { sureApplies } from "../stores/memory/store.ts";
import { type Decision, toDecision } from "./decision.ts";
import { newIds } from "./ids.ts";
import type { Settings } from "./options.ts";
import { readKey } from "./target.ts";

/** Decides a `limit` without options. If it gives nothing it has charged nothing, and the call goes the usual way. */
export type Shortcut = (key: unknown) => Decision | undefined;

/**
 * A memory store has no failures for `send` to handle, and the way there takes longer than the decision. So a limiter
 * that adds nothing to its rules asks it directly.
 */
export function shortcutFor(settings: Settings): Shortcut | undefined {
  const { options, name, store, rules: set, local, shadow, penalty, onDecision } = settings;
  const { apply } = store;
  const isPlain = !(local || shadow || penalty || onDecision || set.zoned) && (options.enabled ?? true) === true;
  if (!isPlain || set.rules.length === 0 || !sureApplies.has(apply)) return;
  const operations: Operation[] = [{ kind: "take", rules: set.rules, cost: 1, terms: "" }];
  return (given) => {
    // Tests replace it, to count calls or to fail them.
    if (store.apply !== apply) return;
    const key = readKey(given);
    const result = (apply({ name, key }, operations, 0) as Result[])[0] as Result;
    if (result.outcome !== "ok" && result.outcome !== "limit") return;
    const decision = toDecision(result, set);
    if (decision.allowed) decision.receipt = { id: newIds(), name, key, cost: 1, at: result.at };
    return decision;
  };
}
