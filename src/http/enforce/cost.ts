export type Cost = number;

declare module "../../limiter/decision.ts" {
  interface RuleDecision {
    unit?: string;
  }
}
