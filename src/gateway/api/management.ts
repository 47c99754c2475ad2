import { forgetConfirmed } from "../../http/enforce/penalty.ts";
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

/** Changes each gate that the target may mean, so that a block never misses its client. */
async function changeEach(
  target: Target,
  runtime: Runtime,
  change: (gate: Managed) => Promise<Responses["managed"]>,
): Promise<Responses["managed"]> {
  const gate = await gateOf(target, runtime);
  const keys = (await subjectOf(target, runtime, false).otherKeys?.()) ?? [];
  const others = keys.map((key) => ({ ...gate, key, listed: { ...gate.listed, key, storedKey: key } }));
  return Object.assign({}, ...(await Promise.all([gate, ...others].map(change))));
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
    handle: (target, runtime) =>
      changeEach(target, runtime, async ({ limiter, key, listed }) => {
        await limiter[act](key);
        if (act === "reset") await forgetConfirmed(limiter, key);
        return onceListed(unlist(runtime.tables, "blocks", listed));
      }),
  });
}

/** The routes by which an operator changes one gate. */
export const MANAGEMENT: Record<string, Route> = {
  reset: endingBlock("Forget what a key has used, and any block", "reset"),
  block: route({
    ...ADMIN,
    summary: "Refuse a key for a while",
    request: requests.block,
    handle: ({ duration, ...target }, runtime) =>
      changeEach(target, runtime, async ({ limiter, key, listed }) => {
        await limiter.block(key, duration);
        return onceListed(listBlock(runtime.tables, listed, Date.now() + readDuration(duration, "duration")));
      }),
  }),
  unblock: endingBlock("End a block or a penalty", "unblock"),
};
