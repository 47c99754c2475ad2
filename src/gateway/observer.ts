import type { Incoming } from "../http/incoming.ts";
import { EdgegateError } from "../input/errors.ts";
import type { Decision } from "../limiter/decision.ts";
import type { DecisionEvent } from "../limiter/options.ts";
import { isOutage } from "../stores/store.ts";
import type { Reporter } from "./activity/reporter.ts";
import type { Sighting } from "./activity/tally.ts";
import { visitOf } from "./activity/visit.ts";
import { shortened, withoutTokens } from "./activity/visitor-text.ts";
import type { Config } from "./config/index.ts";

/** One line of JSON, which Workers Logs indexes by field. */
export function log(level: "log" | "error", event: string, fields: object): void {
  console[level](JSON.stringify({ source: "edgegate", event, ...fields }));
}

/** Logs an error that is no outage. */
export function logError(error: Error): void {
  log(
    "error",
    "error",
    error instanceof EdgegateError ? { code: error.code, message: error.message } : { message: error.stack },
  );
}

/** The request of the origin's traffic that a decision was about. */
interface RequestSummary {
  address: string | undefined;
  method: string;
  /** Without the query. */
  path: string;
}

const MAX_METHOD = 20;

function summaryOf({ client, request, url }: Incoming): RequestSummary {
  return { address: client.address, method: shortened(request.method, MAX_METHOD), path: withoutTokens(url.pathname) };
}

function verdictOf({ allowed, shadow, reason, overloaded }: Decision): Pick<Sighting, "outcome"> & { reason?: string } {
  // The client is told "limit", but an operator who read that would look for a rule that was never asked.
  const cause = overloaded ? "overloaded" : shadow === "allowed" ? undefined : (shadow ?? reason);
  if (!cause) return { outcome: "allowed" };
  return { outcome: allowed ? "shadow-refused" : "refused", reason: cause };
}

/** Turns requests, decisions and store failures into activity, metrics points and log lines. */
export class Observer {
  /** Follows its binding, which can change under a running isolate. */
  dataset: AnalyticsEngineDataset | undefined;
  #activity: Reporter | undefined;
  #sample: Config["sample"];
  /** The store calls that have failed since one last succeeded. */
  #failures = 0;

  constructor(sample: Config["sample"], activity: Reporter | undefined) {
    this.#sample = sample;
    this.#activity = activity;
  }

  /** A request that is meant for the origin, whether or not a policy applies to it. */
  requested(incoming: Incoming, denied: boolean): void {
    this.#activity?.countVisit(visitOf(incoming, denied));
  }

  /** A policy's decision. `key` must be safe to show. A call through the API has no `incoming`. */
  decided(event: DecisionEvent, incoming?: Incoming): void {
    const { name, key, tier, decision } = event;
    const { outcome, reason } = verdictOf(decision);
    const refused = reason && incoming ? summaryOf(incoming) : undefined;
    const blamed = reason === "store-error" ? undefined : key;
    this.#activity?.count({ policy: name, key: blamed, outcome, degraded: decision.degraded, tier, request: refused });
    this.publish(event, refused);
  }

  /** Writes a decision's point and its log line. An API caller's own limiter gets these, but no activity. */
  publish({ name, key, cost, tier: asked, decision }: DecisionEvent, request?: RequestSummary): void {
    const { allowed, degraded, local, rule, assignment } = decision;
    const tier = assignment ? assignment.tier : asked;
    const { outcome, reason } = verdictOf(decision);
    if (!degraded && !local && rule !== undefined) this.answered();
    // The line for the run of failures already covers each refusal that it causes.
    if (reason && reason !== "store-error" && Math.random() < this.#sample.logs) {
      const retryAfterMs = allowed ? undefined : decision.retryAfterMs;
      log("log", outcome, { policy: name, key, reason, rule, tier, cost, retryAfterMs, degraded, ...request });
    }
    if (Math.random() >= this.#sample.metrics) return;
    this.dataset?.writeDataPoint({
      // An index holds at most 96 bytes.
      indexes: [name.replace(/[^ -~]/g, "?").slice(0, 96)],
      blobs: [name, key, outcome, reason ?? "", rule ?? "", tier ?? "", degraded ? "degraded" : ""],
      doubles: [1 / this.#sample.metrics, cost, decision.remaining],
    });
  }

  /** Ends any run of failures. */
  answered(): void {
    if (this.#failures > 0) log("log", "store-recovered", { failures: this.#failures });
    this.#failures = 0;
  }

  /** Logs the first outage of a run. Other failures reach the request that met them, and are logged there. */
  readonly failed = (error: Error): void => {
    if (isOutage(error) && this.#failures++ === 0)
      log("error", "store-failure", { code: error.code, message: error.message });
  };

  /** The same for a shadow policy, whose failures reach no request. */
  readonly failedInShadow = (error: Error): void => (isOutage(error) ? this.failed(error) : logError(error));
}
