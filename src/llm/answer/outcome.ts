import type { Ending, Watch } from "../../http/body/watch.ts";
import type { Prompt } from "../request/prompt.ts";
import { NO_TOKENS, type Tokens } from "../tokens.ts";
import { AnswerReader } from "./reader.ts";
import { UsageEventFilter } from "./usage-event.ts";

/** What a call has used, as far as its answer shows. */
export interface Outcome {
  tokens: Tokens;
  /** If not, the vendor may have done more than we saw, so the call is charged no less than its reservation. */
  isWhole: boolean;
}

function outcomeOf({ usage, isLegible }: AnswerReader, ending: Ending, { ok }: Response, prompt: Prompt): Outcome {
  const { reported, unreported, failed, finished } = usage;
  const isError = failed || !ok;
  if (isError && !reported) return { tokens: NO_TOKENS, isWhole: true };
  const known = reported ?? { ...NO_TOKENS, input: prompt.most.input };
  const tokens = { ...known, output: known.output + Math.ceil(unreported) };
  if (!reported) return { tokens, isWhole: ending === "whole" && isLegible && !prompt.inBackground };
  // An SDK may hang up at the last event, without waiting for the end of the body.
  return { tokens, isWhole: ending === "whole" || isError || finished };
}

/** Reads an answer as it goes by. With `hidesUsage`, the event that reports it does not reach the client. */
export function watchAnswer(response: Response, watch: Watch, prompt: Prompt, hidesUsage: boolean): Promise<Outcome> {
  const type = response.headers.get("content-type") ?? "";
  const reader = new AnswerReader(type);
  const filter = hidesUsage && /event-stream/i.test(type) ? new UsageEventFilter(reader) : undefined;
  return new Promise((resolve) => {
    function end(ending: Ending): void {
      // What the filter still holds is the start of an event that broke off.
      filter?.flush();
      reader.end();
      resolve(outcomeOf(reader, ending, response, prompt));
    }
    if (filter) watch({ rewrite: (chunk) => filter.write(chunk), rest: () => filter.flush(), end });
    else watch({ see: (chunk) => void reader.write(chunk), end });
  });
}
