import { applyStored } from "../../../format/apply.ts";
import { loadGate } from "../../../format/load.ts";
import { noPage, readKey, readPage, writeKey } from "./key.lua.ts";
import { earlyAnswer, ONCE_ARGUMENTS, recordedAnswer } from "./once.lua.ts";
import { args, attempt, isFailure, recordKey, toNumber } from "./redis.lua.ts";
import { writeReply } from "./reply.lua.ts";
import { readOperations } from "./request.lua.ts";

// Where the Redis script starts. Its first key is the gate. Its arguments are the caller's guess at the key's type,
// the caller's clock, any for once.lua.ts, and then the operations.

/** Redis's clock, or the caller's where a script may not read that. */
function readClock(): number {
  const time = attempt("TIME");
  if (isFailure(time)) return toNumber(args[1]);
  const parts = time as [seconds: string, microseconds: string];
  return toNumber(parts[0]) * 1000 + Math.floor(toNumber(parts[1]) / 1000);
}

export function run(): unknown {
  const clock = readClock();
  const early = recordKey === undefined ? undefined : earlyAnswer(clock);
  if (early !== undefined) return early;
  const found = readKey(args[0] === "hash");
  if (isFailure(found)) return found;
  const gate = loadGate(found.head, found.isHash ? readPage : noPage, clock);
  const { results, change } = applyStored(gate, readOperations(recordKey === undefined ? 2 : 2 + ONCE_ARGUMENTS));
  const isHash = change === undefined ? found.isHash : writeKey(found, change, clock);
  const reply = writeReply(isHash, gate.now, results);
  return recordKey === undefined ? reply : recordedAnswer(reply, clock, change !== undefined);
}
