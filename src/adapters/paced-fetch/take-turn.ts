import type { Decision } from "../../limiter/decision.ts";
import type { Limiter } from "../../limiter/limiter.ts";
import type { WaitOptions } from "../../limiter/pacing/wait.ts";
import type { Connection } from "./connections.ts";

/** Waits for a turn at which a request can really leave: during no pause, and with a connection to itself. */
export async function takeTurn(
  limiter: Limiter,
  key: string,
  call: WaitOptions,
  connection: Connection | undefined,
): Promise<Decision> {
  let waitedMs = connection ? await connection.approach(call.maxWaitMs) : 0;
  for (;;) {
    const maxWaitMs = call.maxWaitMs && Math.max(0, call.maxWaitMs - waitedMs);
    const decision = await limiter.wait(key, { ...call, maxWaitMs });
    if (!decision.allowed) return decision;
    // A pause may have begun since the turn was reserved.
    const now = decision.delayMs > 0 ? await limiter.peek(key, { tier: call.tier }).catch(() => {}) : undefined;
    const isPaused = now?.reason === "blocked";
    if (!isPaused && (!connection || connection.takeIfFree())) return decision;
    await limiter.refund(decision);
    if (!isPaused) await connection?.take();
    waitedMs += decision.delayMs;
  }
}
