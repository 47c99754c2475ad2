import { storeOf, undoing } from "../corrections.ts";
import type { Decision, Receipt } from "../decision.ts";
import { sendTo } from "../send.ts";
import type { Target } from "../target.ts";
import type { Line, Turn, Waiter } from "./line.ts";

// Turns that are not used after all.

/** Each needs up to two operations, and a batch holds 256. */
const MAX_CANCELLED = 128;
/** A line whose costs are estimates reserves no further ahead than this, since settlements free room all the time. */
export const SHORT_MS = 1000;

/** Gives charges back to the store, the latest first. One that cannot be given back is only lost. */
export async function giveBack(target: Target, decisions: Decision[]): Promise<void> {
  const { settings } = target;
  for (const store of ["first", "second"] as const) {
    const receipts = decisions.map(({ receipt }) => receipt as Receipt).filter((each) => storeOf(each) === store);
    while (receipts.length > 0) {
      const some = receipts.splice(-MAX_CANCELLED).reverse();
      await sendTo(
        target,
        store,
        some.flatMap((receipt) => undoing(settings, receipt)),
      ).catch(() => {});
    }
  }
}

/** Cancels the turns of a waiter and of all behind it, so that they keep their order when they ask again. */
export async function cancelFrom(line: Line, first: Waiter): Promise<void> {
  const decisions: Decision[] = [];
  for (const waiter of line.booked().filter(({ ticket }) => ticket >= first.ticket)) {
    decisions.push((waiter.turn as Turn).decision);
    waiter.turn = undefined;
    waiter.wake?.();
  }
  line.askAfresh();
  await line.whileBusy(first.call.settings.timeoutMs, () => giveBack(first.call, decisions));
}

function isAlike({ call }: Waiter, { call: other }: Waiter): boolean {
  const cost = ({ cost, units }: typeof call): string => JSON.stringify([cost, units]);
  return call.limits.set === other.limits.set && call.limits.tier === other.limits.tier && cost(call) === cost(other);
}

/** Gives an aborted waiter's turn to the next, if that has none and could use it. */
export function passTurnOn(line: Line, waiter: Waiter): boolean {
  const { turn } = waiter;
  const next = line.waiters[line.waiters.indexOf(waiter) + 1];
  if (!turn || !next || next.turn || next.verdict || next.signal?.aborted) return false;
  if (next.deadline < turn.dueAt || !isAlike(waiter, next)) return false;
  next.turn = turn;
  next.wake?.();
  waiter.turn = undefined;
  return true;
}

/** Asks again after this instance has changed the gate, and gives up the turns that may now be wrong. */
export async function reconsider(line: Line): Promise<void> {
  const { change } = line;
  const now = line.now();
  line.change = undefined;
  const outdated = line.booked().find(({ turn, isOvertaken }) => {
    if (!turn || turn.dueAt <= now) return false;
    return change === "managed" || (change === "settled" && turn.dueAt > now + SHORT_MS && !isOvertaken);
  });
  if (outdated) await cancelFrom(line, outdated);
  else if (!line.holdup?.isBooked) line.askAfresh();
  line.wakeFront();
}
