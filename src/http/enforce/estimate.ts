import { InputError } from "../../input/errors.ts";
import { expected } from "../../input/read.ts";
import type { Cost } from "../../limiter/cost.ts";
import type { Decision } from "../../limiter/decision.ts";
import type { Limiter } from "../../limiter/limiter.ts";
import type { Watch } from "../body/watch.ts";

/** Finds a request's real cost from its response. If it gives nothing, the estimate stands. */
export type CostReader = (response: Response, watch: Watch, args: unknown[]) => Promise<Cost | null | undefined>;

/** What one request is charged beforehand, and how that is corrected. */
export interface Estimate {
  cost: Cost;
  settle: CostReader;
  /** Sent on in place of the request's own body. On Node, the estimator has put it there itself. */
  body?: Uint8Array | undefined;
  /** Gives a refusal the shape that the caller can show. A server has a `standard` one, and `pacedFetch` has none. */
  refuse?: (decision: Decision, standard?: Response) => Response | Promise<Response>;
}

export interface Estimated {
  /** Read its body from a copy. Under the Node adapter it has none. */
  request: Request;
  /** What the options' functions are called with. */
  args: unknown[];
  limiter: Limiter;
  tier: string | undefined;
}

/** Stands in place of `cost` and `settle`. A response from it turns the request away, at no cost. */
export interface Estimator {
  (call: Estimated): Promise<Estimate | Response>;
  /** The request's body as it reads it, for the keys that come from there. */
  fieldsOf?: (request: Request, args?: unknown[]) => Promise<unknown>;
}

export function readEstimator({
  llm,
  cost,
  settle,
}: Partial<Record<"llm" | "cost" | "settle", unknown>>): Estimator | undefined {
  if (llm === undefined) return;
  if (typeof llm !== "function") expected("llm", 'what llm() from "edgegate/llm" gives', llm);
  if (cost !== undefined || settle !== undefined)
    throw new InputError(
      cost === undefined ? "settle" : "cost",
      "cannot stand beside llm, which does its work. Remove it.",
    );
  return llm as Estimator;
}

/** A request like this one, with another body. */
export function withBody(request: Request, body: Uint8Array): Request {
  const changed = new Request(request, { body });
  if (changed.headers.has("content-length")) changed.headers.set("content-length", `${body.length}`);
  return changed;
}
