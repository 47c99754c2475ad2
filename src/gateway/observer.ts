import { EdgegateError } from "../input/errors.ts";
import type { DecisionEvent } from "../limiter/options.ts";
import { isOutage } from "../stores/store.ts";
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
export interface RequestSummary {
  address: string | undefined;
  method: string;
  /** Without the query. */
  path: string;
}

/** Turns decisions and store failures into metrics points and log lines. */
export class Observer {
  #sample: Config["sample"];
  #dataset: AnalyticsEngineDataset | undefined;
  /** The store calls that have failed since one last succeeded. */
  #failures = 0;

  constructor(sample: Config["sample"], dataset: AnalyticsEngineDataset | undefined) {
    this.#sample = sample;
    this.#dataset = dataset;
  }

  /** `key` must be safe to show. A call through the API has no `request`. */
  decided({ name, key, cost, tier, decision }: DecisionEvent, _request?: RequestSummary): void {
    const { allowed, shadow, degraded, rule } = decision;
    const retryAfterMs = allowed ? undefined : decision.retryAfterMs;
    if (!degraded && rule !== undefined) this.answered();
    const given = shadow === "allowed" ? undefined : (shadow ?? decision.reason);
    // The client is told "limit", but an operator who read that would look for a rule that was never asked.
    const reason = decision.overloaded ? "overloaded" : given;
    const outcome = reason ? (allowed ? "shadow-refused" : "refused") : "allowed";
    // The line for the run of failures already covers each refusal that it causes.
    if (reason && reason !== "store-error" && Math.random() < this.#sample.logs) {
      log("log", outcome, { policy: name, key, reason, rule, tier, cost, retryAfterMs, degraded });
    }
    if (Math.random() >= this.#sample.metrics) return;
    this.#dataset?.writeDataPoint({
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
