import { digits, indexOf, join, slice, spacious } from "../../../core/text.ts";
import { args, call, keys, textOf, toNumber, typeOf } from "./redis.lua.ts";

// Redis clients queue a command while they are offline, and send it again when its reply is lost. So a command from
// redisStore has a rising number, a deadline, and a last key, which briefly records the answer if a gate was changed:
// `<number>,<answer>`. An answer is JSON text, since those clients round large numbers and let users remap types. It
// lists the clock and each gate's reply, or the clock alone if the command came too late.

declare const cjson: { encode(this: void, value: unknown): string };

/** The number, the deadline, and the record's life. */
export const ONCE_ARGUMENTS = 3;

/** The answer to a command that must not be applied, because it has been, or because its caller has given up. */
export function earlyAnswer(clock: number): string | undefined {
  let isLate = clock > toNumber(args[2]);
  const record = textOf(call("GET", keys[keys.length - 1]));
  if (record !== undefined) {
    const comma = indexOf(record, ",", 0);
    const ahead = toNumber(slice(record, 0, comma)) - toNumber(args[1]);
    if (ahead === 0) return slice(record, comma + 1, record.length);
    if (ahead > 0) isLate = true;
  }
  return isLate ? `[${digits(clock)}]` : undefined;
}

/** cjson would keep only 14 digits of a number. */
function exactText(item: unknown): string {
  const type = typeOf(item);
  if (type === "number") return digits(item as number);
  if (type === "string") return cjson.encode(item);
  const texts: string[] = [];
  for (const value of item as number[]) texts.push(digits(value));
  return `[${join(texts)}]`;
}

/** To spell an item is slow, so the three that make up most of a reply are not spelled each time. */
export function exactJson(reply: unknown[], clock: number): string {
  const now = digits(clock);
  const texts = spacious<string>();
  let size = 0;
  for (const item of reply) {
    if (item === clock) texts[size] = now;
    else if (item === 1) texts[size] = "1";
    else texts[size] = item === "ok" ? '"ok"' : exactText(item);
    size++;
  }
  return `[${join(texts)}]`;
}

export function recordedAnswer(replies: string[], clock: number, isChanged: boolean): string {
  const answer = `[${digits(clock)},${join(replies)}]`;
  // A command that changed nothing may as well be applied again.
  if (isChanged) call("SET", keys[keys.length - 1], `${args[1] as string},${answer}`, "PX", args[3]);
  return answer;
}
