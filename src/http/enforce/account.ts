import { warnOnce } from "../../input/warn.ts";
import type { Cost } from "../../limiter/cost.ts";
import { type DecidedCheck, type Exchange, ignore } from "./check.ts";
import { acquit, confirm, hasPenalty } from "./penalty.ts";
import { corrected, costInHeaders, type ReportedCost } from "./reported-cost.ts";
import { isProvisional } from "./terms.ts";

// A request is charged before it is served, so that parallel guesses cannot slip by. This corrects the charge afterwards.

/** A proxy's answers for a server that it could not use. Cloudflare's own run from 520 to 530. */
function isOutage({ status }: Response): boolean {
  return (status >= 502 && status <= 504) || (status >= 520 && status <= 530);
}

/** A stream of events is read as it comes, so it must not wait for a function that reads it to its end. */
function isLive({ headers }: Response): boolean {
  return /event-stream|ndjson|jsonl/i.test(headers.get("content-type") ?? "");
}

/** Calls a function of the user's with a copy of the response, whose body it may read. */
async function withCopy<T>(response: Response, use: (copy: Response) => T | Promise<T>): Promise<T> {
  if (!response.body) return use(response);
  const copy = response.clone();
  try {
    return await use(copy);
  } finally {
    // An unread copy would keep the whole body in memory.
    if (!copy.bodyUsed) copy.body?.cancel().catch(ignore);
  }
}

function isSuccess({ terms }: DecidedCheck, response: Response, exchange: Exchange): boolean | Promise<boolean> {
  const { success, successFunction } = terms;
  if (exchange.threw?.()) return false;
  if (successFunction) return withCopy(response, (copy) => successFunction(copy, ...exchange.args));
  return success ? success(response, exchange.request) : response.status < 400;
}

/** What the response reports as the cost. During an outage, a missing report means that nothing was used. */
function reportedCost(check: DecidedCheck, response: Response, exchange: Exchange, outage: boolean): ReportedCost {
  const report = check.terms.settle;
  const reader = report?.reader;
  if (!reader) return report && costInHeaders(report, response, outage ? 0 : undefined);
  return withCopy(response, (copy) => reader(copy, ...exchange.args));
}

/** The cost that stays charged; nothing if the request does not count. There is no response if the handler threw. */
async function finalCost(
  check: DecidedCheck,
  response: Response | undefined,
  exchange: Exchange,
): Promise<Cost | undefined> {
  const { count } = check.terms;
  const estimate = check.call.cost ?? 1;
  const broken = !response || isOutage(response);
  // Otherwise a client could have the work done for nothing, by leaving before the answer.
  if (broken && exchange.request.signal.aborted) return estimate;
  if (!response) return count === "successes" ? undefined : estimate;
  if (broken && count !== "all") return undefined;
  // Both start at once, since the body may be on its way to the client by the time that either has finished.
  const [succeeded, reported] = await Promise.all([
    count !== "all" && isSuccess(check, response, exchange),
    reportedCost(check, response, exchange, broken),
  ]);
  if (count === (succeeded ? "failures" : "successes")) return undefined;
  return reported ?? estimate;
}

async function correct(check: DecidedCheck, response: Response | undefined, exchange: Exchange): Promise<void> {
  const { limiter, decision, call, terms } = check;
  const estimate = call.cost ?? 1;
  const cost = await finalCost(check, response, exchange).catch((error) => {
    // The message is left out, since it may quote the response.
    warnOnce(`${check.name}: success or settle threw ${error?.name}, so the request stays charged. Catch it there.`);
    return estimate;
  });
  const settling = cost === estimate ? undefined : limiter.settle(decision, cost ?? 0);
  const noting = hasPenalty(check) && (cost === undefined ? acquit(check) : confirm(check, cost));
  await Promise.all([settling, noting]);
  if (terms.settle && cost !== undefined) check.decision = corrected(decision, estimate, cost);
}

function warnOfMistake(error: Error): void {
  if (error.name === "InputError")
    warnOnce(`settle gave a cost that was refused, so the estimate stays. ${error.message}`);
}

/** Corrects the provisional charges of a request that has been served. It never fails. */
export async function account(
  checks: DecidedCheck[],
  response: Response | undefined,
  exchange: Exchange,
): Promise<void> {
  const awaited: Promise<void>[] = [];
  for (const check of checks) {
    const { terms, undone, decision } = check;
    if (!isProvisional(terms) || undone || !decision.receipt) continue;
    const done = correct(check, response, exchange).catch(warnOfMistake);
    exchange.waitUntil?.(done);
    const readsBody = terms.successFunction ?? terms.settle?.reader;
    if (!(readsBody && response && isLive(response))) awaited.push(done);
  }
  await Promise.all(awaited);
}
