import { safeKey } from "../../http/keys/part.ts";
import { InputError } from "../../input/errors.ts";
import { readText, unquote } from "../../input/read.ts";
import type { CallOptions } from "../../limiter/call.ts";
import type { Decision } from "../../limiter/decision.ts";
import type { Limiter } from "../../limiter/limiter.ts";
import type { Rules } from "../../rules/rule-set.ts";
import { StoreError } from "../../stores/store.ts";
import type { Runtime } from "../runtime.ts";
import { MAX_ID, type Requests, requests } from "./requests.ts";
import { responses } from "./responses.ts";
import { type Route, route } from "./route.ts";
import { subjectOf } from "./subject.ts";

interface Call {
  limiter: Limiter;
  key: string;
  options: CallOptions;
}

const ID_HEADER = "Idempotency-Key";

async function callOf(body: Requests["peek"], runtime: Runtime, admin: boolean): Promise<Call> {
  const { cost, tier, priority, startDay, client, ...target } = body;
  // Beside a name, rules are the limiter's own. Beside a policy, they replace its rules for this call.
  const rules = target.policy === undefined ? undefined : (target.rules as Rules | undefined);
  if (rules !== undefined && !admin)
    throw new InputError("rules", "can replace a policy's own only with EDGEGATE_ADMIN_TOKEN. Use that, or a tier.");
  const subject = subjectOf(rules === undefined ? target : { ...target, rules: undefined }, runtime);
  // A function needs a request of the origin's traffic.
  const usualCost = typeof subject.policy?.cost === "function" ? undefined : subject.policy?.cost;
  const options = {
    cost: cost ?? usualCost,
    tier: tier ?? (rules === undefined ? await subject.tier() : undefined),
    rules,
    priority,
    startDay,
    client,
  };
  return { limiter: subject.limiter, key: await subject.key(), options };
}

/** The header's draft standard puts its value in quotes, and most clients leave them out. */
function idOf(field: Requests["limit"]["id"], { headers }: Request): string | undefined {
  const header = headers.get(ID_HEADER);
  if (header === null) return field?.toString();
  const id = readText(unquote(header), ID_HEADER, MAX_ID);
  if (field !== undefined && `${field}` !== id)
    throw new InputError("id", `differs from the header ${ID_HEADER}. Leave one out.`);
  return id;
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
    parameters: [{ name: ID_HEADER, in: "header", description: "In place of the field id." }],
    response: responses.decision,
    async handle({ maxWaitMs, id, ...body }, runtime, admin, request) {
      const { limiter, key, options } = await callOf(body, runtime, admin);
      const call = { ...options, id: idOf(id, request) };
      // A reservation always goes to the store, even under a local policy.
      return answered(await (maxWaitMs ? limiter.reserve(key, { ...call, maxWaitMs }) : limiter.limit(key, call)));
    },
  }),
  peek: route({
    summary: "See what limit would answer, without charging",
    access: "token",
    request: requests.peek,
    response: responses.decision,
    async handle(body, runtime, admin) {
      const { limiter, key, options } = await callOf(body, runtime, admin);
      return answered(await limiter.peek(key, options));
    },
  }),
  state: route({
    summary: "Read a gate with its frames",
    access: "token",
    request: requests.state,
    response: responses.state,
    async handle(body, runtime, admin) {
      const { limiter, key, options } = await callOf(body, runtime, admin);
      const { tier, rules, startDay } = options;
      const shown = body.policy === undefined ? await safeKey(key, runtime.config.addressing) : key;
      return { ...(await limiter.state(key, { tier, rules, startDay })), tier, key: shown };
    },
  }),
};
