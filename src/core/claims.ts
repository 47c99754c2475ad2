import type { Gate } from "./gate.ts";
import { NEVER } from "./math.ts";
import type { Counter } from "./meters/meter.ts";
import { costFor, type Take } from "./operations.ts";
import type { Result } from "./result.ts";

// Slots come free one at a time and cannot be reserved, so a call that needs several could wait for ever. It claims the
// gate instead, and then no slot goes to a call that has waited less. The claim's `since` tells whose it is.

const CLAIM = "W";

/** Until when another call's claim keeps this one from a rule's slots; 0 if none does. */
export function claimedUntil({ gate, rule }: Counter, op: Take): number {
  const claim = rule.meter === "leases" && costFor(op, rule) > 0 ? gate.find(CLAIM) : undefined;
  return claim !== undefined && claim.since < (op.since ?? NEVER) ? claim.expires : 0;
}

/** Makes or renews the claim of a call that was refused, or ends that of one that has its slots. */
export function updateClaim(gate: Gate, counters: Counter[], op: Take, result: Result): void {
  const claim = gate.find(CLAIM);
  if (result.outcome === "ok" && claim !== undefined && claim.since === op.since) claim.expires = 0;
  if (result.outcome !== "limit") return;
  for (const counter of counters) {
    const slots = counter.rule.meter === "leases" ? costFor(op, counter.rule) : 0;
    if (slots > 1 && counter.meter.used(counter) > counter.limit - slots && claimedUntil(counter, op) === 0) {
      gate.put({ id: CLAIM, expires: gate.now + (op.life ?? 0), since: op.since ?? 0 });
      gate.changed = true;
    }
  }
}
