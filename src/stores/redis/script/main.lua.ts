import { applyStored } from "../../../format/apply.ts";
import { loadGate } from "../../../format/load.ts";
import { noPage, openKey, readPage, writeKey } from "./key.lua.ts";
import { earlyAnswer, exactJson, ONCE_ARGUMENTS, recordedAnswer } from "./once.lua.ts";
import { args, attempt, isFailure, keys, toNumber } from "./redis.lua.ts";
import { writeReply } from "./reply.lua.ts";
import { readRequests } from "./request.lua.ts";

// Where the Redis script starts. From upstashStore it gets one key, a gate. From redisStore it gets one gate or more,
// and then the key of once.lua.ts. Its arguments are the caller's clock, any for once.lua.ts, and each gate's request.

/** Redis's clock, or the caller's where a script may not read that. */
function readClock(): number {
  const time = attempt("TIME");
  if (isFailure(time)) return toNumber(args[0]);
  const parts = time as [seconds: string, microseconds: string];
  return toNumber(parts[0]) * 1000 + Math.floor(toNumber(parts[1]) / 1000);
}

export function run(): unknown {
  const clock = readClock();
  const isOnce = keys.length > 1;
  const early = isOnce ? earlyAnswer(clock) : undefined;
  if (early !== undefined) return early;
  const replies: string[] = [];
  let isChanged = false;
  for (const { key, wasHash, operations } of readRequests(isOnce ? 1 + ONCE_ARGUMENTS : 1)) {
    const found = openKey(key, wasHash);
    if (isFailure(found)) return found;
    const gate = loadGate(found.head, found.isHash ? readPage : noPage, clock);
    const { results, change } = applyStored(gate, operations);
    const isHash = change === undefined ? found.isHash : writeKey(found, change, clock);
    const reply = writeReply(isHash, gate.now, results);
    if (!isOnce) return reply;
    replies.push(exactJson(reply, clock));
    if (change !== undefined) isChanged = true;
  }
  return recordedAnswer(replies, clock, isChanged);
}
