import type { CallOptions } from "../../limiter/call.ts";
import type { Decision } from "../../limiter/decision.ts";
import type { Limiter } from "../../limiter/limiter.ts";
import { StoreError } from "../../stores/store.ts";
import type { Runtime } from "../runtime.ts";
import { type Requests, requests } from "./requests.ts";
import { responses } from "./responses.ts";
import { type Route, route } from "./route.ts";
import { subjectOf } from "./subject.ts";

interface Call {
  limiter: Limiter;
  key: string;
  options: CallOptions;
}

async function callOf({ cost, tier, priority, ...target }: Requests["peek"], runtime: Runtime): Promise<Call> {
  const subject = subjectOf(target, runtime);
  // A function needs a request of the origin's traffic.
  const usual = typeof subject.policy?.cost === "function" ? undefined : subject.policy?.cost;
  const options = { cost: cost ?? usual, tier: tier ?? (await subject.tier()), priority };
  return { limiter: subject.limiter, key: await subject.key(), options };
}

/** A refusal is a 200, so that it is never taken for a failure. The reverse holds too. */
function answered(decision: Decision): Decision {
  if (decision.reason === "store-error") throw new StoreError("unavailable", "The store is down.");
  return decision;
}

/** The routes that ask a gate. */
export const DECISIONS: Record<string, Route> = {
  limit: route({
    summary: "Charge a cost now, or reserve a turn for it",
    access: "token",
    request: requests.limit,
    response: responses.decision,
    async handle({ maxWaitMs, ...body }, runtime) {
      const { limiter, key, options } = await callOf(body, runtime);
      // A reservation always goes to the store, even under a local policy.
      return answered(
        await (maxWaitMs ? limiter.reserve(key, { ...options, maxWaitMs }) : limiter.limit(key, options)),
      );
    },
  }),
  peek: route({
    summary: "See what limit would answer, without charging",
    access: "token",
    request: requests.peek,
    response: responses.decision,
    async handle(body, runtime) {
      const { limiter, key, options } = await callOf(body, runtime);
      return answered(await limiter.peek(key, options));
    },
  }),
  state: route({
    summary: "Read a gate with its frames",
    access: "token",
    request: requests.state,
    response: responses.state,
    async handle(body, runtime) {
      const { limiter, key, options } = await callOf(body, runtime);
      return { ...(await limiter.state(key, { tier: options.tier })), tier: options.tier };
    },
  }),
};
