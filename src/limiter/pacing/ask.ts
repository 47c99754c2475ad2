import type { Operation } from "../../core/operations.ts";
import { MAX_DURATION } from "../../input/duration.ts";
import { senderFaults } from "../../stores/network/failures.ts";
import { isOutage } from "../../stores/store.ts";
import { followAssignment, operationFor } from "../call.ts";
import { decideWithoutStore } from "../outage.ts";
import { send } from "../send.ts";
import { horizonOf, isEstimating, MAX_BATCH_SIZE, takeIn } from "./answers.ts";
import type { Line, Waiter } from "./line.ts";
import { giveBack, SHORT_MS } from "./turns.ts";

// The line's one store call. The leader may reserve a turn however far ahead, and those behind it only while the gate's
// last turn is near. So an instance has at most one distant turn, and instances take turns.

/** A line that the store has served waits this long for it to come back, asking each second. */
const OUTAGE_PATIENCE_MS = 10_000;
const OUTAGE_PAUSE_MS = 1000;

function nextBatch(line: Line, leader: Waiter): Waiter[] {
  const from = line.waiters.indexOf(leader);
  const followers = line.waiters.slice(from + 1, from + line.batchSize);
  return [leader, ...followers.filter(({ turn, verdict, signal }) => !turn && !verdict && !signal?.aborted)];
}

function takeFor(line: Line, waiter: Waiter, isLeader: boolean): Operation {
  const { call, deadline, isOvertaken } = waiter;
  followAssignment(call);
  const reach = isEstimating(line, waiter) && !(isLeader && isOvertaken) ? SHORT_MS : MAX_DURATION;
  const operation = operationFor(call, "take", Math.min(deadline - line.now(), reach));
  if (!isLeader) operation.horizon = horizonOf(line);
  // Without a horizon, the leader could be given a cancelled turn ahead of those before it.
  else if (line.waiters[0] !== waiter) operation.horizon = MAX_DURATION;
  return operation;
}

/** A blip must neither fail a long backlog nor let it all out at once. */
function takeInFailure(line: Line, batch: Waiter[], error: unknown): void {
  const now = line.now();
  line.askAfresh();
  if (isOutage(error)) line.failingSince ??= now;
  // After the sender's own fault, other requests can still reach the store.
  let failed = senderFaults.has(error as object) ? batch.slice(0, 1) : batch;
  if (isOutage(error) && line.hasAnswered && now < (line.failingSince as number) + OUTAGE_PATIENCE_MS) {
    line.askAt = now + OUTAGE_PAUSE_MS;
    failed = batch.filter(({ deadline }) => deadline < line.askAt);
  }
  for (const waiter of failed) waiter.verdict = () => decideWithoutStore(waiter.call, error);
  line.batchSize = MAX_BATCH_SIZE;
}

/** Asks for turns for the leader and some of those behind it. */
export async function askForTurns(line: Line, leader: Waiter): Promise<void> {
  const batch = nextBatch(line, leader);
  const askedAt = line.now();
  for (const waiter of batch) waiter.isAsking = true;
  try {
    const operations = (): Operation[] => batch.map((waiter) => takeFor(line, waiter, waiter === leader));
    const surplus = takeIn(line, { batch, askedAt, ...(await send(leader.call, { store: "either", operations })) });
    if (surplus.length > 0) {
      release(batch);
      await giveBack(leader.call, surplus);
    }
  } catch (error) {
    takeInFailure(line, batch, error);
  }
  leader.seenAt = line.now();
  release(batch);
}

function release(batch: Waiter[]): void {
  for (const waiter of batch) {
    waiter.isAsking = false;
    waiter.wake?.();
  }
}
