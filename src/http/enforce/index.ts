import type { Decision } from "../../limiter/decision.ts";
import { notify } from "../../limiter/timing.ts";
import { handOverWork, keepAlive } from "../../stores/network/background.ts";
import { isOutage } from "../../stores/store.ts";
import { answerPreflight, corsHeaders } from "../cors.ts";
import { withHeaders } from "../edit-headers.ts";
import type { HeaderForm } from "../headers.ts";
import { headersForSdks, refusalResponse } from "../refusal.ts";
import type { Head } from "../reported-limit.ts";
import { decideAlone } from "./ask.ts";
import { type Check, type DecidedCheck, type Exchange, undoCharges, withDecision } from "./check.ts";
import { estimateAll } from "./estimated.ts";
import { needsCare, readsResponse, serve } from "./serve.ts";
import { headersForAnswer, headersOf } from "./shown.ts";
import { enter, findRepeated, leave, type Stack, withheldAt } from "./stack.ts";
import type { Together } from "./together.ts";

/** One middleware, or the gateway: what stays the same from one of its requests to the next. */
export interface Layer {
  forms: readonly HeaderForm[];
  /** The response's headers that the client must not see. */
  withheld: readonly string[];
  /** For a layer whose requests can have several checks. */
  together?: Together;
  onRefusal?: (decision: Decision, ...args: unknown[]) => unknown;
}

function record(checks: DecidedCheck[], exchange: Exchange, layer: Layer, stack: Stack): void {
  for (const check of checks) {
    stack.checks.push(check);
    if (layer.forms.length > 0) stack.shown.push(check);
    if (!check.decision.allowed) stack.refusal = check;
    if (!check.undone) exchange.decided(check.decision, check);
  }
}

async function refuse(exchange: Exchange, layer: Layer, stack: Stack, refused: DecidedCheck): Promise<Response> {
  const { request, args } = exchange;
  const { decision, charging } = refused;
  const { cors, respond } = charging.refusal;
  if (stack.checks.length > 1) await undoCharges(stack.checks);
  const preflight = answerPreflight(request, cors);
  if (preflight) return preflight;
  const heard = notify(() => layer.onRefusal?.(decision, ...args), undefined);
  if (heard) keepAlive(heard, exchange.waitUntil);
  const own = headersOf(stack, layer.forms);
  if (layer.forms.length > 0) Object.assign(own, headersForSdks(request, decision));
  const headers = cors.length > 0 ? { ...own, ...corsHeaders(request, cors, Object.keys(own)) } : own;
  const custom = respond && decision.reason !== "store-error" && (await respond(decision, ...args));
  if (custom)
    return withHeaders(custom, { ...headers, "Cache-Control": custom.headers.get("cache-control") ?? "no-store" });
  const standard = refusalResponse(request, refused, charging.refusal, headers);
  return charging.refuse?.(decision, standard) ?? standard;
}

/** Runs the handler for a request that this layer does not charge. */
export async function passOn(exchange: Exchange, layer: Layer): Promise<Response> {
  if (layer.withheld.length === 0) return exchange.next({}, layer.withheld);
  const { stack, isNew } = enter(exchange, layer);
  const withheld = withheldAt(stack, layer);
  try {
    return withHeaders(await exchange.next({}, withheld), {}, withheld);
  } finally {
    if (isNew) leave(exchange);
  }
}

/** Limits one request by one or more checks. The gateway and every adapter all come through here. */
export async function enforce(exchange: Exchange, layer: Layer, given: Check[]): Promise<Response> {
  const { stack, isNew } = enter(exchange, layer);
  const withheld = withheldAt(stack, layer);
  let own: DecidedCheck[] | undefined;
  try {
    const estimated = given.some(({ charging }) => charging.estimator) ? await estimateAll(given, exchange) : undefined;
    if (estimated && !("checks" in estimated)) return await undoCharges(stack.checks).then(() => estimated);
    const checks = estimated?.checks ?? given;
    const first = checks[0] as Check;
    const repeated = checks.length === 1 && findRepeated(stack, first);
    if (repeated) {
      exchange.decided(repeated.decision, repeated);
      return withHeaders(await exchange.next({}, withheld), {}, withheld);
    }
    own =
      layer.together && checks.length > 1
        ? await keepAlive(layer.together.decide(checks, exchange.request), exchange.waitUntil)
        : [withDecision(first, await decideAlone(first, exchange))];
    handOverWork(exchange.waitUntil);
    record(own, exchange, layer, stack);
    const last = own.at(-1) as DecidedCheck;
    if (!last.decision.allowed) return await refuse(exchange, layer, stack, last);

    const known = stack.checks.length;
    const headers = headersOf(stack, layer.forms);
    const careful = own.some(needsCare);
    const handling = careful ? { isRead: own.some(readsResponse), body: estimated?.body } : undefined;
    const headersFor = (head: Head): Record<string, string> => {
      // An inner layer, or a corrected cost, changes the figures.
      const unchanged = !careful && stack.checks.length === known;
      return headersForAnswer(head, exchange.request, stack, layer.forms, unchanged ? headers : undefined);
    };
    const handle = (): Response | Promise<Response> => exchange.next(headers, withheld, handling, headersFor);
    const response = await (careful ? keepAlive(serve(exchange, own, handle), exchange.waitUntil) : handle());
    return withHeaders(response, headersFor(response), withheld);
  } catch (error) {
    // A store that is down is no failure of the client's, so the layers outside keep nothing either.
    if (!own && isOutage(error)) await undoCharges(stack.checks);
    throw error;
  } finally {
    if (isNew) leave(exchange);
  }
}
