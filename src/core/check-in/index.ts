import type { Gate } from "../gate.ts";
import type { CheckIn } from "../operations.ts";
import { plainResult, type Result } from "../result.ts";
import { readEntries } from "./entries.ts";
import { allNotices, post } from "./notices.ts";
import { tally } from "./tally.ts";

/** The store's side of a check-in, or of an announcement, which has no uses and gets no notices back. */
export function checkIn(gate: Gate, op: CheckIn): Result {
  const result = plainResult("ok", gate.now);
  for (const { name, time } of readEntries(op.notices)) if (!post(gate, name, time)) result.outcome = "limit";
  if (op.uses !== undefined && op.uses !== "") tally(gate, op.uses);
  result.notices = op.uses === undefined ? "" : allNotices(gate);
  return result;
}
