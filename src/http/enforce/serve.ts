import { holdLease } from "../../limiter/run.ts";
import { isMoving, type Progress, whenSent } from "../stream.ts";
import { account } from "./account.ts";
import type { DecidedCheck, Exchange } from "./check.ts";
import { isProvisional } from "./terms.ts";

/** Whether anything is left to do for a check once the handler has answered. */
export function needsCare({ terms, decision }: DecidedCheck): boolean {
  return isProvisional(terms) || decision.rules.some(({ algorithm }) => algorithm === "concurrency");
}

/** Runs the handler, corrects the charges by its answer, and holds any slots until the body has been sent. */
export async function serve(
  exchange: Exchange,
  checks: DecidedCheck[],
  handle: () => Response | Promise<Response>,
): Promise<Response> {
  const progress: Progress = {};
  const alive = (lifeMs: number): boolean => isMoving(progress, lifeMs);
  const releases = checks.flatMap(({ limiter, decision }) => holdLease(limiter, decision, alive) ?? []);
  const release = (): Promise<unknown> => Promise.all(releases.map((end) => end()));
  let response: Response | undefined;
  try {
    response = await handle();
    await account(checks, response, exchange);
    if (releases.length === 0) return response;
    if (response.body && exchange.request.method !== "HEAD")
      return whenSent(response, progress, release, exchange.waitUntil, exchange.request);
    await release();
    return response;
  } catch (error) {
    await Promise.all([response ?? account(checks, undefined, exchange), release()]);
    throw error;
  }
}
