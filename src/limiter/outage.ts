import { readChoice } from "../input/read.ts";
import { isOutage } from "../stores/store.ts";
import { type Decision, decisionWithoutRules } from "./decision.ts";
import type { Settings } from "./options.ts";
import type { Target } from "./target.ts";
import { notify } from "./timing.ts";

// What a failure of the store means for a caller, once no store is left to ask.

/** Other gates may answer all through an outage of a few, so that ends only when none has failed for this long. */
const CALM_MS = 1000;

/** Tells `onError`. Without one, an outage that callers will not see is logged at its start. */
export function reportFailure({ settings, gate }: Target, error: unknown): void {
  const { onError, instance } = settings;
  notify(onError, error as Error);
  if (onError || !isOutage(error) || throwsOutages(settings)) return;
  if (!instance.outage) console.warn(`edgegate: The store is down, so onStoreError answers. ${error.message}`);
  instance.outage = { gate, at: Date.now() };
}

export function logRecovery({ settings: { instance }, gate }: Target): void {
  const { outage } = instance;
  if (!outage || (outage.gate !== gate && Date.now() < outage.at + CALM_MS)) return;
  instance.outage = undefined;
  console.warn("edgegate: The store is back.");
}

/** A policy on trial must not break the traffic that it watches. */
export function throwsOutages({ onStoreError, shadow }: Settings): boolean {
  return onStoreError === "throw" && !shadow;
}

async function answerTo(error: unknown, { settings: { onStoreError, name }, key }: Target): Promise<string> {
  if (!isOutage(error)) return "throw";
  if (typeof onStoreError !== "function") return onStoreError;
  const answer = await onStoreError(error, { name, key });
  if (typeof answer === "boolean") return answer ? "allow" : "deny";
  return readChoice(answer, "onStoreError()", ["throw", "allow", "deny"]);
}

/** The decision that `onStoreError` gives. */
export async function decideWithoutStore(target: Target, error: unknown): Promise<Decision> {
  const answer = await answerTo(error, target);
  if (answer !== "allow" && answer !== "deny" && !target.settings.shadow) throw error;
  return { ...decisionWithoutRules(answer === "deny" ? "store-error" : undefined), degraded: true };
}
