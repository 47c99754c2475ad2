import { readInteger } from "../../input/read.ts";
import { warnOnce } from "../../input/warn.ts";
import { type Cost, isUnits, readUnits } from "../../limiter/cost.ts";
import { keepAlive } from "../../stores/network/background.ts";
import { ignore } from "../../support/ignore.ts";
import { wasCutShort, withCopy } from "../body/copy.ts";
import type { Watch, Watcher } from "../body/watch.ts";
import { isProvisional } from "./charging.ts";
import type { DecidedCheck, Exchange } from "./check.ts";
import { forgetFailures } from "./consecutive.ts";
import { corrected, unusedOf } from "./corrected.ts";
import { acquit, confirm, hasPenalty } from "./penalty.ts";
import { costInHeaders } from "./reported-cost.ts";

// A request is charged before it is served, so that parallel guesses cannot slip by. This corrects the charge afterwards.

/** A proxy's answers for a server that it could not use. Cloudflare's own run from 520 to 530. */
function isProxyError({ status }: Response): boolean {
  return (status >= 502 && status <= 504) || (status >= 520 && status <= 530);
}

const estimateOf = ({ decision, call }: DecidedCheck): Cost => decision.receipt?.units ?? call.cost ?? 1;

/** A response, with the means to watch its body. */
interface WatchedResponse {
  response: Response;
  watch: Watch;
}

async function isSuccess(
  { charging }: DecidedCheck,
  { response, watch }: WatchedResponse,
  exchange: Exchange,
): Promise<boolean> {
  const { success, successFunction } = charging;
  if (exchange.threw?.()) return false;
  if (successFunction)
    return Boolean(await withCopy(response, watch, (copy) => successFunction(copy, ...exchange.args)));
  return success ? success(response, exchange.request) : response.status < 400;
}

function readReported(cost: Cost | null | undefined): Cost {
  return isUnits(cost) ? readUnits(cost, "settle") : readInteger(cost, "settle");
}

/** What the response reports as the cost. During an outage, a missing report means that nothing was used. */
async function reportedCost(
  check: DecidedCheck,
  answer: WatchedResponse,
  { args }: Exchange,
): Promise<Cost | null | undefined> {
  const { response, watch } = answer;
  const report = check.charging.settle;
  const outage = isProxyError(response);
  if (!report?.reader) return report && costInHeaders(report, response, outage ? 0 : undefined);
  const reading = report.reader(response, watch, args);
  if (!outage) return reading;
  // A proxy's error page is not what the function was written for, so it may throw, or find NaN there.
  const reported = await reading.then(readReported).catch(ignore);
  const unused = unusedOf(estimateOf(check));
  return isUnits(reported) && isUnits(unused) ? { ...unused, ...reported } : (reported ?? unused);
}

interface FinalCharge {
  /** What stays charged; nothing if the request does not count. */
  cost?: Cost;
  /** Whether the response was judged, and found a success. */
  succeeded?: boolean;
}

/** There is no response if the handler threw. */
async function finalChargeOf(
  check: DecidedCheck,
  answer: WatchedResponse | undefined,
  exchange: Exchange,
): Promise<FinalCharge> {
  const { count } = check.charging;
  const estimate = estimateOf(check);
  const broken = !answer || isProxyError(answer.response);
  // Otherwise a client could have the work done for nothing, by leaving before the answer.
  if (broken && exchange.request.signal.aborted) return { cost: estimate };
  if (!answer && count === "successes") return {};
  if (!answer) return { cost: check.charging.estimator ? unusedOf(estimate) : estimate };
  if (broken && count !== "all") return {};
  // Both start at once, since a watcher must be there before the body sets off.
  const [succeeded, reported] = await Promise.all([
    count !== "all" && isSuccess(check, answer, exchange),
    reportedCost(check, answer, exchange),
  ]);
  const counts = count === "all" || succeeded === (count === "successes");
  return { cost: counts ? (reported ?? estimate) : undefined, succeeded };
}

async function correct(check: DecidedCheck, answer: WatchedResponse | undefined, exchange: Exchange): Promise<void> {
  const { limiter, decision, charging } = check;
  const estimate = estimateOf(check);
  const { cost, succeeded } = await finalChargeOf(check, answer, exchange).catch((error): FinalCharge => {
    // The message is left out, since it may quote the response.
    if (!wasCutShort(error))
      warnOnce(`${check.name}: success or settle threw ${error?.name}, so the request stays charged. Catch it there.`);
    return { cost: estimate };
  });
  const settling = cost === estimate ? undefined : limiter.settle(decision, cost ?? 0);
  const noting = hasPenalty(check) && (cost === undefined ? acquit(check) : confirm(check, cost));
  await Promise.all([settling, noting]);
  if (succeeded && charging.count === "consecutive-failures") await forgetFailures(check);
  if (charging.settle && cost !== undefined) check.decision = corrected(decision, cost);
}

function warnOfMistake(error: Error): void {
  if (error.name === "InputError")
    warnOnce(`settle gave a cost that was refused, so the estimate stays. ${error.message}`);
}

/** The corrections that are under way. They never fail. */
interface Accounting {
  byHeaders: Promise<unknown>;
  /** Those that may wait for the body, which must then pass `watchers`. */
  byBody: Promise<unknown>;
  watchers: Watcher[];
}

/** Starts to correct the provisional charges of a request that has been served. */
export function account(checks: DecidedCheck[], response: Response | undefined, exchange: Exchange): Accounting {
  const byHeaders: Promise<void>[] = [];
  const byBody: Promise<void>[] = [];
  const watchers: Watcher[] = [];
  const answer = response && { response, watch: (watcher: Watcher) => void watchers.push(watcher) };
  for (const check of checks) {
    const { charging, undone, decision } = check;
    // A rewriter must still take out what was asked for on the client's behalf, although nothing was charged.
    if (answer && !decision.receipt && charging.estimator) reportedCost(check, answer, exchange).catch(ignore);
    if (!isProvisional(charging) || undone || !decision.receipt) continue;
    const known = watchers.length;
    const done = correct(check, answer, exchange).catch(warnOfMistake);
    keepAlive(done, exchange.waitUntil);
    (watchers.length > known ? byBody : byHeaders).push(done);
  }
  return { byHeaders: Promise.all(byHeaders), byBody: Promise.all(byBody), watchers };
}
