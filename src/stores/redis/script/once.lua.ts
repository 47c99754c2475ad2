import { digits, indexOf, join, slice } from "../../../core/text.ts";
import { args, call, recordKey, textOf, toNumber, typeOf } from "./redis.lua.ts";

// Redis clients queue a command while they are offline, and send it again when its reply is lost. So a call from
// redisStore has a rising number, a deadline, and a second key, which briefly records the last call that changed the
// gate: `<number>,<answer>`. An answer is JSON text, since those clients round large numbers and let users remap types.

declare const cjson: { encode(this: void, value: unknown): string };

/** The arguments that such a call has before its operations. */
export const ONCE_ARGUMENTS = 3;

function lateAnswer(clock: number): string {
  return `[${digits(clock)}]`;
}

/** The answer to a call that must not be applied, because it has been, or because its caller has given up. */
export function earlyAnswer(clock: number): string | undefined {
  const record = textOf(call("GET", recordKey));
  if (record !== undefined) {
    const comma = indexOf(record, ",", 0);
    const ahead = toNumber(slice(record, 0, comma)) - toNumber(args[2]);
    if (ahead === 0) return slice(record, comma + 1, record.length);
    if (ahead > 0) return lateAnswer(clock);
  }
  return clock > toNumber(args[3]) ? lateAnswer(clock) : undefined;
}

function exactList(numbers: number[]): string {
  const texts: string[] = [];
  for (const value of numbers) texts.push(digits(value));
  return `[${join(texts)}]`;
}

/** cjson would keep only 14 digits of a number. */
function exactJson(reply: unknown[]): string {
  const texts: string[] = [];
  for (const item of reply) {
    const type = typeOf(item);
    if (type === "number") texts.push(digits(item as number));
    else texts.push(type === "string" ? cjson.encode(item) : exactList(item as number[]));
  }
  return join(texts);
}

export function recordedAnswer(reply: unknown[], clock: number, isChanged: boolean): string {
  const answer = `[${digits(clock)},[${exactJson(reply)}]]`;
  // A call that changed nothing may as well be applied again.
  if (isChanged) call("SET", recordKey, `${args[2] as string},${answer}`, "PX", args[4]);
  return answer;
}
