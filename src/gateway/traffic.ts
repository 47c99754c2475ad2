import { Client } from "../http/address.ts";
import { type Check, type Entry, enforce } from "../http/enforce.ts";
import { isOverload } from "../http/overload.ts";
import { readingsOf } from "../http/paths.ts";
import { problem } from "../http/refusal.ts";
import { Limiter, settingsOf } from "../limiter/limiter.ts";
import type { WaitUntil } from "../stores/network/batcher.ts";
import type { Runtime } from "./runtime.ts";

const silent = new WeakMap<Limiter, Limiter>();

/** A policy's limiter without its hook, which would report a charge that another policy's refusal then undoes. */
function silenced(limiter: Limiter): Limiter {
  const copy = silent.get(limiter) ?? new Limiter({ ...settingsOf(limiter)?.options, onDecision: undefined });
  silent.set(limiter, copy);
  return copy;
}

/** Limits a request that is meant for the origin, and passes it on. */
export async function serveTraffic(runtime: Runtime, request: Request, waitUntil: WaitUntil): Promise<Response> {
  const { config, policies, forward } = runtime;
  if (!forward) return problem(404, "This gateway has no origin. Its API is under /_edgegate/v1/.");
  const incoming = { request, url: new URL(request.url), client: new Client(request, undefined, config.addressing) };
  const sorted = config.screen(request, incoming.client);
  if (sorted instanceof Response) return sorted;
  if (sorted === "exempt") return forward(incoming);

  const readings = readingsOf(incoming.url.pathname);
  const checks: Check[] = [];
  for (const { name, limiter, matches, key, cost, count, tier, priority } of policies) {
    if (!matches(incoming, readings)) continue;
    const call = { cost, tier: await tier.of(incoming), priority: await priority.of(incoming) };
    checks.push({ name, limiter: silenced(limiter), key: await key.of(incoming), call, count });
  }

  const next = async (entries: Entry[]): Promise<Response> => {
    const response = await forward(incoming);
    // This does nothing for a policy that is not adaptive.
    if (isOverload(response))
      await Promise.allSettled(entries.map(({ limiter, key, decision }) => limiter.overloaded(key, { decision })));
    return response;
  };

  const decided = (entries: Entry[]): void => {
    const summary = { address: incoming.client.address, method: request.method, path: incoming.url.pathname };
    for (const { name, key, call, decision } of entries)
      runtime.observer.decided(
        { name, key, cost: call.cost ?? 1, tier: call.tier, time: Date.now(), decision },
        summary,
      );
  };

  return enforce({
    request,
    checks,
    forms: config.forms,
    refusal: config.refusal,
    scope: request,
    waitUntil,
    decided,
    next,
  });
}
