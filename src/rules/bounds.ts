import { MAX_FRAMES } from "../core/frame-list.ts";
import { MAX } from "../core/math.ts";
import type { Rule } from "../core/rule.ts";
import { MAX_DURATION } from "../input/duration.ts";
import { InputError } from "../input/errors.ts";

export const MAX_RULES = 16;

/** Names a rule's state by how it counts and over what time, and by nothing that an operator tunes. */
export function stateId({ meter, window, step, edges, unit }: Omit<Rule, "id">): string {
  return `${meter[0]}${window}${step ? `.${step}` : ""}${edges ? "c" : ""}${unit ? `@${unit}` : ""}`;
}

/** How long the units of one burst matter to a rule: its window, or the time that its bucket takes to fill. */
export function spanOf({ window, burst, limit }: Rule): number {
  return burst === undefined || limit === 0 ? window : (window * burst) / limit;
}

/** The largest cost that a rule can ever let through. */
export function mostAtOnce({ burst, limit, debt = 0, carryMax = 0 }: Omit<Rule, "id">): number {
  return (burst ?? limit) + debt + carryMax;
}

/** Refuses a rule that core could not count exactly, or in bounded space, at any of the `limits` that it may have. */
export function checkBounds(rule: Omit<Rule, "id">, limits: number[], field: string): void {
  const { meter, window, step = 1 } = rule;
  for (const limit of limits) {
    const most = mostAtOnce({ ...rule, limit });
    if (most > MAX) throw new InputError(field, `could hold more than ${MAX} units. Use larger units.`);
    if (meter === "bucket") {
      if (limit > 0 && (most / limit) * window > 10 * MAX_DURATION) {
        throw new InputError(field, "would take over 100 years to refill. Lower burst or raise limit.");
      }
    } else if (meter !== "periods" && meter !== "weighted" && Math.min(limit, window / step) > MAX_FRAMES) {
      throw new InputError(
        field,
        'could hold more than 100,000 frames. Use a lower limit, or "frames" with a longer step.',
      );
    }
  }
}
