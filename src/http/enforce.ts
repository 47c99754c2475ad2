import { readChoice } from "../input/read.ts";
import type { CallOptions } from "../limiter/decide.ts";
import type { Decision } from "../limiter/decision.ts";
import type { Limiter } from "../limiter/limiter.ts";
import { holdLease } from "../limiter/run.ts";
import type { WaitUntil } from "../stores/network/batcher.ts";
import { type HeaderForm, headersFor, type Named, withHeaders } from "./headers.ts";
import { answerPreflight, corsHeaders, type RefusalSettings, refusalResponse } from "./refusal.ts";
import { type Progress, whenSent } from "./stream.ts";

/** Which requests stay charged. A failure is a status of 400 or more, or an error. */
export type Count = "all" | "failures" | "successes";

export function readCount(value: unknown, field: string): Count {
  return readChoice(value ?? "all", field, ["all", "failures", "successes"]);
}

/** One limit that a request must pass. */
export interface Check {
  /** What headers and refusals call it. */
  name: string;
  limiter: Limiter;
  key: string;
  call: CallOptions;
  count: Count;
}

/** A check that has been decided. */
export interface Entry extends Named, Check {
  /** Whether the layer that made it sends headers. */
  shown: boolean;
}

/** One request on its way through one layer of limits. */
export interface Passage {
  request: Request;
  checks: Check[];
  forms: readonly HeaderForm[];
  refusal: RefusalSettings;
  /** The same object in every layer that the request passes. */
  scope: object;
  waitUntil: WaitUntil | undefined;
  /** May give a response in place of the standard refusal. */
  refuse?: (decision: Decision) => Promise<Response | undefined>;
  /** Hears the decisions that stand: all of them, or after a refusal only those that refuse. */
  decided?: (entries: Entry[]) => void;
  next: (entries: Entry[], headers: () => Record<string, string>) => Response | Promise<Response>;
  /** Whether the response from `next` stands for an error that a framework has caught. */
  threw?: () => boolean;
}

/** The decisions of all layers on a request that is under way. */
const stacks = new WeakMap<object, Entry[]>();

const ignore = (): void => {};

async function giveBack(entries: Entry[]): Promise<void> {
  for (const { limiter, decision } of entries) if (decision.receipt) await limiter.refund(decision).catch(ignore);
}

/** Takes the checks in order until one refuses. Then no check keeps anything, in this layer or an outer one. */
async function admit({ checks, forms }: Passage, stack: Entry[]): Promise<Entry[]> {
  const own: Entry[] = [];
  try {
    for (const { name, limiter, key, call, count } of checks) {
      const decision = await limiter.limit(key, call);
      const entry = { name, limiter, key, call, count, decision, shown: forms.length > 0 };
      own.push(entry);
      stack.push(entry);
      if (decision.allowed) continue;
      if (stack.length > 1) await giveBack(stack);
      break;
    }
  } catch (error) {
    await giveBack(own);
    throw error;
  }
  return own;
}

/** Returns the charges that turned out not to count. They were taken first, so that parallel guesses cannot slip by. */
function uncount(entries: Entry[], failed: boolean, waitUntil: WaitUntil | undefined): Promise<unknown> | undefined {
  const spared = entries.filter(({ count }) => count === (failed ? "successes" : "failures"));
  if (spared.length === 0) return;
  const done = Promise.allSettled(spared.map(({ limiter, decision }) => limiter.settle(decision, 0)));
  waitUntil?.(done);
  return done;
}

async function serve(passage: Passage, entries: Entry[], headers: () => Record<string, string>): Promise<Response> {
  const progress: Progress = {};
  // A body that nobody reads must not hold its slot for ever.
  const alive = (lifeMs: number): boolean => Date.now() - (progress.stalledSince ?? Date.now()) < lifeMs;
  const releases = entries.flatMap(({ limiter, decision }) => holdLease(limiter, decision, alive) ?? []);
  const release = (): Promise<unknown> => Promise.all(releases.map((end) => end()));
  try {
    const response = await passage.next(entries, headers);
    await uncount(entries, response.status >= 400 || passage.threw?.() === true, passage.waitUntil);
    if (releases.length === 0) return response;
    if (response.body && passage.request.method !== "HEAD")
      return whenSent(response, progress, release, passage.waitUntil, passage.request);
    await release();
    return response;
  } catch (error) {
    // Otherwise a client could have the work done for nothing, by leaving before the answer.
    const left = passage.request.signal.aborted;
    await Promise.all([left || uncount(entries, true, passage.waitUntil), release()]);
    throw error;
  }
}

function needsCare({ count, decision }: Entry): boolean {
  return count !== "all" || decision.rules.some(({ algorithm }) => algorithm === "concurrency");
}

/** Limits one request. The gateway and both adapters all come through here. */
export async function enforce(passage: Passage): Promise<Response> {
  const { scope, forms, waitUntil } = passage;
  const outer = stacks.get(scope);
  const stack = outer ?? [];
  if (!outer) stacks.set(scope, stack);
  const headers = (): Record<string, string> => {
    const refused = stack.find(({ decision }) => !decision.allowed);
    // After a refusal the other decisions are void.
    return headersFor(
      (refused ? [refused] : stack).filter(({ shown }) => shown),
      forms,
    );
  };
  try {
    const entries = await admit(passage, stack);
    const last = entries.at(-1);
    passage.decided?.(last?.decision.allowed ? entries : entries.filter(({ decision }) => !decision.receipt));
    if (last && !last.decision.allowed) {
      const preflight = answerPreflight(passage.request, passage.refusal);
      if (preflight) return preflight;
      const own = headers();
      const all = { ...own, ...corsHeaders(passage.request, passage.refusal, Object.keys(own)) };
      const custom = passage.refuse && (await passage.refuse(last.decision));
      return custom ? withHeaders(custom, all) : refusalResponse(last, passage.refusal, all);
    }
    if (!entries.some(needsCare)) return withHeaders(await passage.next(entries, headers), headers());
    // If the client leaves meanwhile, its slot must still be freed.
    const serving = serve(passage, entries, headers);
    waitUntil?.(serving.catch(ignore));
    return withHeaders(await serving, headers());
  } finally {
    if (!outer) stacks.delete(scope);
  }
}
