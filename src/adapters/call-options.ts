import { readInteger, readText } from "../input/read.ts";
import { isUnits } from "../limiter/cost.ts";
import { MAX_KEY } from "../stores/store.ts";

/** Whether a rule has each unit is left to the call, since a key's own rules may add some. */
function checkCost(cost: unknown): void {
  if (!isUnits(cost)) readInteger(cost, "cost");
  else for (const [unit, amount = 0] of Object.entries(cost)) readInteger(amount, `cost.${unit}`);
}

/** Checks the options that are fixed values, so that a mistake shows at set-up and not with the first request. */
export function checkCallOptions(options: Partial<Record<"key" | "cost" | "tier" | "priority", unknown>>): void {
  for (const field of ["key", "cost", "tier", "priority"] as const) {
    const value = options[field];
    if (value === undefined || typeof value === "function") continue;
    if (field === "cost") checkCost(value);
    else readText(value, field, MAX_KEY);
  }
}
