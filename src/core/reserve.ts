import { findBlock } from "./block.ts";
import { claimedUntil } from "./claims.ts";
import type { Gate } from "./gate.ts";
import { MAX, NEVER } from "./math.ts";
import type { Counter } from "./meters/meter.ts";
import { costFor, type Take } from "./operations.ts";
import { isQueueFull, joinQueue } from "./queue.ts";
import type { Result } from "./result.ts";
import { claimVacancy, withdrawVacancies } from "./vacancies.ts";

/** Whether a later turn may be promised to this call. If not, its caller has to ask again. */
function mayReserve(gate: Gate, counters: Counter[], op: Take): boolean {
  // A call of lower priority would stand in the queue ahead of higher ones.
  if (op.keep !== undefined || isQueueFull(gate) || (findBlock(gate)?.noTurnsUntil ?? 0) > gate.now) return false;
  for (const counter of counters) {
    // Nobody knows when a lease will end, so one must be free already.
    const most = counter.rule.meter === "leases" ? counter.limit : MAX;
    if (counter.meter.used(counter) > most - costFor(op, counter.rule) || claimedUntil(counter, op) > 0) return false;
  }
  return true;
}

/** Turns a refusal into a reservation, if there is a turn within the wait that the call allows. */
export function reserveTurn(gate: Gate, counters: Counter[], op: Take, result: Result): void {
  const cost = op.cost ?? 0;
  const first = Math.max(findBlock(gate)?.expires ?? gate.now + 1, op.at ?? 0);
  const last = Math.min(gate.now + (op.maxWait ?? 0), NEVER - 1);
  if (!mayReserve(gate, counters, op)) return;
  // A call with a horizon may follow others from its instance, and must not overtake them.
  const takesVacancy = op.horizon === undefined || op.at !== undefined;
  const vacancy = takesVacancy ? claimVacancy(gate, op.rules, cost, first, last) : undefined;
  if (vacancy !== undefined) result.at = vacancy;
  else if (result.at <= last && result.openAt - gate.now <= (op.horizon ?? NEVER)) withdrawVacancies(gate);
  else return;
  result.outcome = "ok";
  result.openAt = joinQueue(gate, cost, result.at);
  gate.changed = true;
}
