import type { RepeatedResult } from "../../../core/repeats.ts";

// Writes the flat list that wire.ts reads.

/** What few results have. The sign keeps a client from taking a text for a number, or for JSON. */
function extraOf({ terms, notices, granted }: RepeatedResult): unknown {
  const text = terms ?? notices;
  if (text !== undefined) return `=${text}`;
  return granted === undefined ? undefined : [granted];
}

export function writeReply(isHash: boolean, now: number, results: RepeatedResult[]): unknown[] {
  // The list is made at the size of the usual reply, so that it need not grow.
  const none = undefined;
  const reply: unknown[] = [isHash ? 1 : 0, now, none, none, none, none, none, none, none, none, none, none];
  let size = 2;
  for (const result of results) {
    reply[size] = result.outcome;
    reply[size + 1] = result.at;
    reply[size + 2] = result.openAt;
    reply[size + 3] = result.times ?? 1;
    const extra = extraOf(result);
    if (extra !== undefined) {
      reply[size + 4] = extra;
      size++;
    }
    reply[size + 4] = result.rules.length;
    size += 5;
    for (const part of result.rules) {
      reply[size] = part.outcome;
      reply[size + 1] = part.limit;
      reply[size + 2] = part.remaining;
      reply[size + 3] = part.at;
      reply[size + 4] = part.resetAt;
      size += 5;
      if (part.frames !== undefined) {
        reply[size] = part.frames;
        reply[size + 1] = part.used;
        size += 2;
      }
    }
  }
  return reply;
}
