import { MAX_DURATION } from "../../input/duration.ts";
import { keepAlive } from "../../stores/network/background.ts";
import { type Call, type CallOptions, isUnlimited } from "../call.ts";
import { decide, LAST_TRY, PEEK, reservation } from "../decide.ts";
import type { Decision } from "../decision.ts";
import { reportHoldings } from "../local/index.ts";
import { askForTurns } from "./ask.ts";
import { type Line, openLine, type Turn, type Waiter } from "./line.ts";
import { checkNewcomer, looksTooLarge, refusalAt } from "./outlook.ts";
import { cancelFrom, passTurnOn, reconsider } from "./turns.ts";

// Each waiter runs the same loop in its own request, since on Workers nothing else is sure to live as long as it does.

export interface WaitOptions extends CallOptions {
  /** No limit if absent. */
  maxWaitMs?: number;
  signal?: AbortSignal;
}

/** How long a waiter whose turn has come lets those before it go first. */
const COURTESY_MS = 10;
let lastTicket = 0;

/** Waits in the instance's line for the gate until the call has had its turn, or is refused. */
export async function waitInLine(call: Call, maxWait: number, signal: AbortSignal | undefined): Promise<Decision> {
  if (maxWait === 0 || call.cost === 0 || call.settings.shadow || isUnlimited(call)) {
    return decide(call, reservation(maxWait));
  }
  // It would learn of its refusal only at the head of the line. A schedule or an assignment may yet make room.
  const tooLarge = looksTooLarge(call) && (await decide(call, PEEK));
  if (tooLarge && tooLarge.reason === "cost-too-large") return tooLarge;
  reportHoldings(call);

  const line = openLine(call);
  const start = line.now();
  const deadline = maxWait < MAX_DURATION ? start + maxWait : Number.POSITIVE_INFINITY;
  const ticket = ++lastTicket;
  const waiter: Waiter = {
    call,
    signal,
    ticket,
    start,
    deadline,
    seenAt: start,
    isAsking: false,
    isOvertaken: false,
    isInLine: false,
  };
  const wake = (): void => waiter.wake?.();
  signal?.addEventListener("abort", wake);
  line.enter(waiter);
  checkNewcomer(line, waiter);
  try {
    for (;;) {
      line.callRoll(waiter);
      const next = nextStep(line, waiter);
      const decision = next instanceof Promise ? await next : next;
      if (decision) return decision;
    }
  } finally {
    signal?.removeEventListener("abort", wake);
    line.leave(waiter);
  }
}

type Step = Decision | Promise<Decision> | Promise<void>;

/** Does the one thing that the waiter has to do now. It gives a decision when the wait is over. */
function nextStep(line: Line, waiter: Waiter): Step {
  const now = line.now();
  const isBusy = now < line.busyUntil;
  const { turn, signal } = waiter;
  if (waiter.isAsking && isBusy) return line.nap(waiter, line.busyUntil);
  if (signal?.aborted) return giveUp(line, waiter, signal);
  if (waiter.verdict) return waiter.verdict();
  if (line.change && !isBusy) return reconsider(line);
  if (turn) return awaitTurn(line, waiter, turn);

  const isLeader = line.leader() === waiter;
  const askAt = Math.max(line.askAt, line.busyUntil);
  if (isLeader && now >= askAt) return lead(line, waiter);
  if (now >= waiter.deadline) return lastWord(line, waiter);
  return line.nap(waiter, isLeader ? Math.min(askAt, waiter.deadline) : waiter.deadline);
}

function lead(line: Line, leader: Waiter): Promise<void> {
  const asking = line.whileBusy(leader.call.settings.timeoutMs, () => askForTurns(line, leader));
  // Others depend on it, even if the leader's own client leaves.
  keepAlive(asking);
  return asking;
}

function awaitTurn(line: Line, waiter: Waiter, turn: Turn): Step {
  const now = line.now();
  const goesAt = turn.dueAt + (line.waiters[0] === waiter ? 0 : COURTESY_MS);
  if (now < goesAt) return line.nap(waiter, goesAt);
  return now <= turn.lateAt ? turn.decision : cancelWhenFree(line, waiter);
}

/** An answer that is on its way may bring more turns, which have to be cancelled too. */
async function cancelWhenFree(line: Line, waiter: Waiter): Promise<void> {
  if (line.now() >= line.busyUntil) await cancelFrom(line, waiter);
  else await line.nap(waiter, Math.min(line.busyUntil, line.now() + COURTESY_MS));
}

async function giveUp(line: Line, waiter: Waiter, signal: AbortSignal): Promise<void> {
  if (waiter.turn && (line.now() < line.busyUntil || !passTurnOn(line, waiter))) return cancelWhenFree(line, waiter);
  throw signal.reason;
}

/** At its deadline a waiter is refused if the line is known to be held up. If not, the store decides. */
function lastWord(line: Line, waiter: Waiter): Step {
  const { holdup } = line;
  line.leave(waiter);
  if (holdup?.call.limits.set === waiter.call.limits.set) return refusalAt(line, holdup, holdup.until);
  return decide(waiter.call, LAST_TRY);
}
