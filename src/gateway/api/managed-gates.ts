// Finds the gates that an operator's call is about.
import { InputError } from "../../input/errors.ts";
import type { Limiter } from "../../limiter/limiter.ts";
import { POLICY_PREFIX } from "../../limiter/local/notices.ts";
import { findEntry, type ListedGate, type ListName } from "../lists.ts";
import type { Runtime } from "../runtime.ts";
import { isReached, policyOf } from "./lapses.ts";
import { listedOwnGate } from "./listing.ts";
import type { Target } from "./requests.ts";
import { type Subject, subjectOf } from "./subject.ts";

export interface ManagedGate {
  limiter: Limiter;
  key: string;
  listed: ListedGate;
}

/** Each gate that a subject may mean, the likeliest first. */
export async function gatesOf({ limiter, policy, keys }: Subject, runtime: Runtime): Promise<ManagedGate[]> {
  // A policy's key is hashed already, if it needs to be.
  const listedAs = (key: string): ListedGate | Promise<ListedGate> =>
    policy
      ? { policy: policy.name, key, storedKey: key, parts: policy.key.parts }
      : listedOwnGate({ name: limiter.name, key }, runtime);
  return Promise.all((await keys()).map(async (key) => ({ limiter, key, listed: await listedAs(key) })));
}

/** The gate of an entry that is named just as its list shows it, but that today's configuration would not find. */
async function lapsedGate({ policy, key }: Target, list: ListName, runtime: Runtime): Promise<ManagedGate | undefined> {
  if (policy === undefined || typeof key !== "string") return;
  const listed = { policy, key, storedKey: key };
  const current = policyOf(listed, runtime.config);
  if (current?.key.gives(key)) return;
  const entry = await findEntry(runtime.tables, list, listed).catch(() => undefined);
  if (!entry || (current && isReached(entry, current))) return;
  return { limiter: runtime.limiterFor({ name: POLICY_PREFIX + policy, rules: [] }), key, listed };
}

/** The gates to clear for a target, so that whatever a list shows can be removed. */
export async function gatesToClear(target: Target, list: ListName, runtime: Runtime): Promise<ManagedGate[]> {
  const lapsed = await lapsedGate(target, list, runtime);
  try {
    const current = await gatesOf(subjectOf(target, runtime, false), runtime);
    return lapsed ? [lapsed, ...current.filter(({ key }) => key !== lapsed.key)] : current;
  } catch (error) {
    if (lapsed && error instanceof InputError) return [lapsed];
    throw error;
  }
}
