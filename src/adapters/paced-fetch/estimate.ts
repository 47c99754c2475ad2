import type { Estimate, Estimator } from "../../http/enforce/estimate.ts";
import type { Limiter } from "../../limiter/limiter.ts";

/** Shows an estimator a call as a request. With the estimate comes the `init` that the call must then be sent with. */
export async function estimateCall(
  estimator: Estimator,
  input: string | URL | Request,
  init: RequestInit | undefined,
  limiter: Limiter,
  tier: string | undefined,
): Promise<(Estimate & { init: RequestInit | undefined }) | Response> {
  const request = new Request(input instanceof Request ? (input.clone() as Request) : input, init);
  const estimate = await estimator({ request, args: [new URL(request.url), init], limiter, tier });
  if (!("cost" in estimate)) return estimate;
  // A body that is a stream can be read once, and now belongs to this request.
  const isSpent = typeof init?.body === "object" && init.body !== null && Symbol.asyncIterator in init.body;
  const body = estimate.body ?? (isSpent ? request.body : undefined);
  if (!body) return { ...estimate, init };
  const headers = new Headers(request.headers);
  if (estimate.body) headers.delete("content-length");
  return { ...estimate, init: { ...init, headers, body } };
}
