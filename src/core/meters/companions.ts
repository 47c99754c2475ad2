import { changeFrame, frameStart } from "./frames.ts";
import type { Counter } from "./meter.ts";

// A rate with a fraction is two rules: 16.67 an hour is 1,667 in 100 hours, and its companion of 17 in one. The first
// release kept only the long one.

function isCompanion({ rule: short }: Counter, { rule: long }: Counter): boolean {
  if (long.meter !== "frames" || long.unit !== short.unit || long.window % short.window !== 0) return false;
  const each = long.limit / (long.window / short.window);
  return each < short.limit && each > short.limit - 1;
}

/** Counts in a companion the long rule's frames that surely lie within its window. */
function catchUp(short: Counter, { gate, rule, usage }: Counter): void {
  const { frames } = usage;
  const start = gate.now - short.rule.window;
  let from = frames.stop;
  while (from > frames.first && Math.max(usage.since, frameStart(rule, frames.time(from - 1))) > start) from--;
  for (let index = from; index < frames.stop; index++) {
    if (frames.count(index) > 0) {
      changeFrame(short, frames.count(index), frames.time(index));
      short.usage.since = usage.since;
      gate.changed = true;
    }
  }
}

/** Gives each companion that is empty what its long rule has counted without it. */
export function catchUpCompanions(counters: Counter[]): void {
  for (let i = 1; i < counters.length; i++) {
    const short = counters[i] as Counter;
    for (let j = 0; j < i && short.rule.meter === "frames" && short.usage.expires === 0; j++) {
      if (isCompanion(short, counters[j] as Counter)) catchUp(short, counters[j] as Counter);
    }
  }
}
