import { frameBefore } from "./frame-list.ts";
import type { Gate } from "./gate.ts";
import { changeFrame, frameCount } from "./meters/frames.ts";
import { openCounters } from "./meters/index.ts";
import type { Counter } from "./meters/meter.ts";
import type { Lower, Restore } from "./operations.ts";
import { plainResult, type Result } from "./result.ts";

// The operations that only a CallGate uses. It has one rule.

/** Takes units out of the current frame, or none if they are not there. */
export function lower(gate: Gate, op: Lower): Result {
  const now = gate.now;
  const cost = op.cost ?? 0;
  const counter = openCounters(gate, op.rules)[0] as Counter;
  const frames = counter.usage.frames;
  let sum = counter.meter.used(counter);
  for (let i = frameBefore(frames, now + 1) + 1; i < frames.stop; i++) sum -= frames.count(i);
  if (cost > sum) return plainResult("gate-overflow", now);
  if (cost > frameCount(counter, now)) return plainResult("frame-overflow", now);
  changeFrame(counter, 0 - cost, now);
  gate.changed = true;
  return plainResult("ok", now);
}

export function restore(gate: Gate, op: Restore): void {
  const pairs = op.frames ?? [];
  gate.clear();
  const counter = openCounters(gate, op.rules)[0] as Counter;
  for (let i = 0; i < pairs.length; i += 2) {
    // A frame from a clock that ran ahead counts from now.
    const time = Math.min(gate.now, pairs[i] as number);
    if (time > gate.now - counter.rule.window) changeFrame(counter, pairs[i + 1] as number, time);
  }
  gate.changed = true;
}
