import { applyRepeated, type RepeatedOperation, type RepeatedResult } from "../core/repeats.ts";
import { plainResult } from "../core/result.ts";
import { saveHeld } from "./pages.ts";
import { type Change, saveGate } from "./save.ts";
import type { StoredGate } from "./stored-gate.ts";

export interface Applied {
  results: RepeatedResult[];
  change: Change | undefined;
}

/** Damage can come to light in the middle of a batch, and then nothing of the batch is written. */
function failFrom(gate: StoredGate, results: RepeatedResult[], from: number): void {
  for (let i = from; i < results.length; i++) {
    const failed: RepeatedResult = plainResult(gate.health, gate.now);
    failed.times = (results[i] as RepeatedResult).times;
    results[i] = failed;
  }
}

/** Applies operations to a stored gate. State that cannot be read fails every operation but a reset, and stays. */
export function applyStored(gate: StoredGate, operations: RepeatedOperation[]): Applied {
  const results: RepeatedResult[] = [];
  let failed = 0;
  for (let i = 0; i < operations.length; i++) {
    const op = operations[i] as RepeatedOperation;
    const times = op.times ?? 1;
    // What a damaged gate seems to hold must not outlive its reset.
    if (gate.health !== "ok" && op.kind === "reset") gate.clear();
    for (let left = times; left > 0; ) {
      const result: RepeatedResult =
        gate.health === "ok" ? applyRepeated(gate, op, left, left === times) : plainResult(gate.health, gate.now);
      results.push(result);
      left -= result.times ?? 1;
    }
    if (i === operations.length - 1) for (const section of gate.sections) saveHeld(section.frames);
    if (gate.health !== "ok") {
      failFrom(gate, results, failed);
      failed = results.length;
    }
  }
  return { results, change: gate.changed && gate.health === "ok" ? saveGate(gate) : undefined };
}
