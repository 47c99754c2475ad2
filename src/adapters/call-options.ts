import { readCount, readInteger, readText } from "../input/read.ts";
import { isUnits, readUnits } from "../limiter/cost.ts";
import { MAX_KEY } from "../stores/store.ts";

/** Checks the options that are fixed values, so that a mistake shows at set-up and not with the first request. */
export function checkCallOptions(
  options: Partial<Record<"key" | "cost" | "tier" | "priority" | "startDay", unknown>>,
): void {
  if (typeof options.startDay !== "function") readCount(options.startDay ?? 1, "startDay", 1, 31);
  for (const field of ["key", "cost", "tier", "priority"] as const) {
    const value = options[field];
    if (value === undefined || typeof value === "function") continue;
    if (field !== "cost") readText(value, field, MAX_KEY);
    else if (isUnits(value)) readUnits(value, field);
    else readInteger(value, field);
  }
}
