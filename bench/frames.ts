import { readRules } from "../src/rules/rule-set.ts";

const DAY = 86_400_000;

/** A rule whose window has `count` frames, and the operations that fill all of them. */
export function filledRule(count) {
  const rule = { limit: 1e9, window: `${count}d`, step: "1d" };
  const frames = Array.from({ length: count }, (_, n) => [Date.now() - (count - 1 - n) * DAY, 25]).flat();
  return { rule, fill: [{ kind: "restore", rules: readRules(rule, "rule").at(0), frames }] };
}
