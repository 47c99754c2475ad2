import { KEY_LOCKING } from "../../generated/redis-script.ts";
import { withDeadline } from "../../stores/network/post.ts";
import { explain, findEndpoint, refusesKeyLocking, restCommands } from "../../stores/upstash/rest.ts";
import { type Row, type RowStep, STEP_TIMEOUT_MS, type Tables } from "./tables.ts";

/** The twin of `applyRows`. A hash holds the rows, and a sorted set their order. */
const SCRIPT = `local rows, order = KEYS[1], KEYS[2]
local start, limit, life, dropped = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4])
if dropped > 0 then
  local drop = { unpack(ARGV, 5, 4 + dropped) }
  local texts = redis.call("HMGET", rows, unpack(drop))
  for n = 1, dropped do
    if not texts[n] then return 0 end
  end
  redis.call("HDEL", rows, unpack(drop))
  redis.call("ZREM", order, unpack(drop))
end
for n = 5 + dropped, #ARGV, 2 do
  redis.call("HSET", rows, ARGV[n], ARGV[n + 1])
  redis.call("ZADD", order, 0, ARGV[n])
end
if life ~= "" then
  redis.call("PEXPIRE", rows, life)
  redis.call("PEXPIRE", order, life)
end
local names = limit == "0" and {} or redis.call("ZRANGEBYLEX", order, "[" .. start, "+", "LIMIT", 0, limit)
return { names, #names > 0 and redis.call("HMGET", rows, unpack(names)) or {} }`;

/** A gate's key has no braces. Between them is what a cluster keeps together. */
function keysOf(table: string): string[] {
  return [`edgegate:{${table}}:rows`, `edgegate:{${table}}:order`];
}

function argumentsOf({ drop, put, list, expires }: RowStep): string[] {
  const life = expires === undefined ? "" : Math.max(1, expires - Date.now());
  return [list?.start ?? "", list?.limit ?? 0, life, drop.length, ...drop, ...put.flat()].map(String);
}

function rowsOf(result: unknown): Row[] | null {
  if (!Array.isArray(result)) return null;
  const [names, texts] = result as [string[], (string | null)[]];
  // A full database may have evicted one of the two keys.
  return names.flatMap((name, n): Row[] => (texts[n] ? [[name, texts[n]]] : []));
}

/** Two Redis keys for each table, in the database that `env` names. */
export function upstashTables(env: object): Tables {
  const send = restCommands(findEndpoint({ env }));
  let firstLine = KEY_LOCKING;

  async function run(args: string[], signal: AbortSignal): Promise<unknown> {
    const tried = firstLine;
    const { result, error } = await send(["EVAL", tried + SCRIPT, 2, ...args], signal);
    if (!error) return result;
    if (!tried || !refusesKeyLocking(error)) throw explain(error);
    firstLine = "";
    return run(args, signal);
  }

  return (table, step) =>
    withDeadline(STEP_TIMEOUT_MS, async (signal) =>
      rowsOf(await run([...keysOf(table), ...argumentsOf(step)], signal)),
    );
}
