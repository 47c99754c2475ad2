import { keptFree } from "../core/fit.ts";
import { capacityAt, limitAt } from "../core/limits.ts";
import type { Rule } from "../core/rule.ts";
import { type Call, rulesNow } from "../limiter/call.ts";
import type { Units } from "../limiter/cost.ts";
import { MAX_DOLLARS, scaleOf, shownUnit } from "../rules/dollars.ts";
import type { Outcome } from "./answer/outcome.ts";
import { dollarsFor, type ExactPrice } from "./prices.ts";
import type { Tokens } from "./tokens.ts";

export const UNITS = ["tokens", "input", "output", "$"];

/** More than any rule in dollars holds, with its debt and its rollover. */
const UNAFFORDABLE = 4 * MAX_DOLLARS;

/** The most that one call can take of a rule. A rule of 0 must still refuse, so this is never nothing. */
function mostOf(rule: Rule, keep: number): number {
  const now = Date.now();
  const capacity = capacityAt(rule, undefined, limitAt(rule, undefined, now), now);
  const free = capacity - keptFree({ rules: [], keep }, capacity);
  return Math.max(1, Math.min(free, rule.frameLimit ?? free)) / scaleOf(rule);
}

/** One call's charge to one limiter, in whichever of our units its rules have. */
export class Charge {
  readonly #most: Tokens;
  readonly #findPrice: () => ExactPrice | undefined;
  #price: ExactPrice | undefined;
  #reserved: Units = {};

  constructor(most: Tokens, findPrice: () => ExactPrice | undefined) {
    this.#most = most;
    this.#findPrice = findPrice;
  }

  /** Whether the rules count dollars, and the model has no price. */
  get lacksPrice(): boolean {
    return this.#reserved.$ === UNAFFORDABLE;
  }

  #amountsOf(tokens: Tokens, units: string[]): Units {
    const { input, output } = tokens;
    const dollars = this.#price ? Math.min(dollarsFor(tokens, this.#price), MAX_DOLLARS) : UNAFFORDABLE;
    const all = Object.entries({ tokens: input + output, input, output, $: dollars });
    return Object.fromEntries(all.filter(([unit]) => units.includes(unit)));
  }

  /** What to reserve under a call's rules. It is asked again if the key turns out to have others. */
  reserve({ settings, limits: { set }, keep }: Call): Units {
    if (set.units.includes("$")) this.#price ??= this.#findPrice();
    const amounts = this.#amountsOf(this.#most, set.units);
    for (const rule of rulesNow(settings, set)) {
      const unit = shownUnit(rule.unit ?? "");
      const amount = amounts[unit];
      if (amount && (unit !== "$" || this.#price)) amounts[unit] = Math.min(amount, mostOf(rule, keep));
    }
    this.#reserved = amounts;
    return amounts;
  }

  /** What stays charged. */
  settle({ tokens, isWhole }: Outcome): Units {
    const amounts = Object.entries(this.#amountsOf(tokens, Object.keys(this.#reserved)));
    const least = (unit: string): number => (isWhole ? 0 : (this.#reserved[unit] as number));
    return Object.fromEntries(amounts.map(([unit, amount]) => [unit, Math.max(amount, least(unit))]));
  }
}
