import { readDuration } from "../../input/duration.ts";
import type { Limiter } from "../../limiter/limiter.ts";
import { safeKey } from "../config/keys.ts";
import { type ListedGate, listBlock, unlist } from "../lists.ts";
import { log } from "../observer.ts";
import type { Runtime } from "../runtime.ts";
import { requests, type Target } from "./requests.ts";
import { type Responses, responses } from "./responses.ts";
import { type Route, route } from "./route.ts";
import { subjectOf } from "./subject.ts";

interface Managed {
  limiter: Limiter;
  key: string;
  listed: ListedGate;
}

async function gateOf(target: Target, runtime: Runtime): Promise<Managed> {
  const subject = subjectOf(target, runtime, false);
  const { limiter, policy } = subject;
  const key = await subject.key();
  // A policy's key is hashed already, if it needs to be.
  const shown = policy
    ? { policy: policy.name, key }
    : { name: limiter.name, key: await safeKey(key, runtime.config.addressing) };
  return { limiter, key, listed: { ...shown, storedKey: key } };
}

/** The gate has changed by now, so a list that cannot follow must not make that look like a failure. */
async function onceListed(listing: Promise<void>): Promise<Responses["managed"]> {
  try {
    await listing;
    return { ok: true };
  } catch (error) {
    log("error", "list-failure", { message: (error as Error).message });
    return { ok: true, listed: false };
  }
}

const ADMIN = { access: "admin", response: responses.managed } as const;

function endingBlock(summary: string, act: "reset" | "unblock"): Route {
  return route({
    ...ADMIN,
    summary,
    request: requests.target,
    async handle(target, runtime) {
      const { limiter, key, listed } = await gateOf(target, runtime);
      await limiter[act](key);
      return onceListed(unlist(runtime.tables, "blocks", listed));
    },
  });
}

/** The routes by which an operator changes one gate. */
export const MANAGEMENT: Record<string, Route> = {
  reset: endingBlock("Forget what a key has used, and any block", "reset"),
  block: route({
    ...ADMIN,
    summary: "Refuse a key for a while",
    request: requests.block,
    async handle({ duration, ...target }, runtime) {
      const { limiter, key, listed } = await gateOf(target, runtime);
      await limiter.block(key, duration);
      return onceListed(listBlock(runtime.tables, listed, Date.now() + readDuration(duration, "duration")));
    },
  }),
  unblock: endingBlock("End a block or a penalty", "unblock"),
};
