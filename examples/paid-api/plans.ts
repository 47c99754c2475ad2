import { Limiter, type RuleOptions, type Store } from "edgegate";

export const PLANS = {
  free: { perMinute: 10, perMonth: 100, dollarsPerDay: 0.1 },
  pro: { perMinute: 600, perMonth: 10_000, dollarsPerDay: 5 },
};

/** A row of your own database. */
export interface Customer {
  id: string;
  plan: keyof typeof PLANS;
  /** From 1 to 31. */
  billingDay: number;
  /** Calls bought on top of the plan, and when they lapse. */
  topUp?: { calls: number; until: number };
}

export type Limits = Record<"rate" | "quota" | "budget", Limiter>;

export const monthly = (limit: number): RuleOptions => ({ limit, calendar: "month" });

/** Three limiters, since each counts other requests: all of them, the good ones, and those that reach a model. */
export function limitsOn(store: Store): Limits {
  const limiter = (name: string, ruleOf: (plan: typeof PLANS.free) => RuleOptions): Limiter =>
    new Limiter({ name, store, tiers: { free: ruleOf(PLANS.free), pro: ruleOf(PLANS.pro) } });
  return {
    rate: limiter("rate", ({ perMinute }) => ({ limit: perMinute, window: "1m" })),
    quota: limiter("quota", ({ perMonth }) => monthly(perMonth)),
    budget: limiter("budget", ({ dollarsPerDay }) => ({ limit: dollarsPerDay, unit: "$", calendar: "day" })),
  };
}
