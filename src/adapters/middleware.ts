import { type AddressOptions, Client, readAddressOptions } from "../http/address.ts";
import { UnclearBody } from "../http/body-fields.ts";
import { type ConditionOptions, readConditions } from "../http/conditions.ts";
import { CHARGING_FIELDS, type ChargingOptions, readCharging } from "../http/enforce/charging.ts";
import type { Check, Exchange } from "../http/enforce/check.ts";
import { enforce, type Layer, passOn } from "../http/enforce/index.ts";
import { checkUnitsOf, withheldBy } from "../http/enforce/reported-cost.ts";
import { type HeaderForms, readHeaderForms } from "../http/headers.ts";
import { Incoming } from "../http/incoming.ts";
import { problemFor } from "../http/refusal.ts";
import { readScreen, type ScreenOptions } from "../http/screen.ts";
import { InputError } from "../input/errors.ts";
import { expected, readFunction, readObject } from "../input/read.ts";
import type { CallOptions } from "../limiter/call.ts";
import type { Cost } from "../limiter/cost.ts";
import type { Decision } from "../limiter/decision.ts";
import { type Limiter, settingsOf } from "../limiter/limiter.ts";
import { andThen, type Eventually, type From, optionFor } from "../support/eventually.ts";
import { checkCallOptions } from "./call-options.ts";
import { type KeyOption, readKeyOption } from "./key.ts";

export type { Exchange };

/** What every adapter takes. Each function gets `Args`: Hono's context, or the handler's own arguments. */
export interface MiddlewareOptions<Args extends unknown[]>
  extends AddressOptions,
    ScreenOptions,
    ConditionOptions<Args>,
    ChargingOptions<Args> {
  /** A function is called for each request, so the store that it uses must outlive the request. */
  limiter: Limiter | From<Args, Limiter>;
  /** A list of parts such as `["network"]`, a function, or one fixed key. The client's address if it gives nothing. */
  key?: KeyOption<Args>;
  /** For a limiter with `fair`: who is asking, in any form of `key`; the network if absent. `key` is then one for all. */
  client?: KeyOption<Args>;
  cost?: Cost | From<Args, Cost>;
  tier?: string | From<Args, string | undefined>;
  priority?: string | From<Args, string | undefined>;
  /** The day, from 1 to 31, on which the client's months start. */
  startDay?: number | From<Args, number | undefined>;
  /** Requests for which this is true are not limited. */
  skip?: From<Args, boolean>;
  headers?: HeaderForms;
  /** Hears each refusal. What it throws is ignored. */
  onRefusal?: (decision: Decision, ...args: Args) => unknown;
}

// biome-ignore format: a list of words
const FIELDS = [
  "limiter", "key", "client", "cost", "tier", "priority", "startDay", "when", "except", "skip", ...CHARGING_FIELDS, "headers", "onRefusal",
  "exempt", "deny", "address", "ipv6Prefix", "ipv4Prefix",
];

function readCall<Args extends unknown[]>(options: MiddlewareOptions<Args>): (args: Args) => Eventually<CallOptions> {
  const { cost, tier, priority, startDay } = options;
  if ([cost, tier, priority, startDay].every((option) => typeof option !== "function")) {
    const fixed = { cost, tier, priority, startDay } as CallOptions;
    return () => fixed;
  }
  return async (args) => ({
    cost: await optionFor(cost, args),
    tier: await optionFor(tier, args),
    priority: await optionFor(priority, args),
    startDay: await optionFor(startDay, args),
  });
}

/** Checks the options once, and makes the function that limits each request. Every adapter is built on it. */
export function middleware<Args extends unknown[]>(
  options: MiddlewareOptions<Args>,
): (exchange: Exchange<Args>) => Promise<Response> {
  readObject(options, "options", FIELDS);
  const { limiter } = options;
  if (typeof limiter !== "function" && typeof limiter?.limit !== "function") {
    expected("limiter", "a Limiter, or a function that returns one", limiter);
  }
  checkCallOptions({ ...options, key: undefined });
  const callOf = readCall(options);
  const skip = readFunction(options.skip, "skip");
  const applies = readConditions(options);
  const charging = readCharging(options);
  const fieldsOf = charging.estimator?.fieldsOf;
  const settings = typeof limiter === "function" ? undefined : settingsOf(limiter);
  if (settings) checkUnitsOf(options.cost, charging.settle, settings);
  const addressing = readAddressOptions(options);
  const keyReader = readKeyOption(options.key, "key", addressing);
  const clientReader = readKeyOption(options.client ?? ["network"], "client", addressing);
  if (settings && !settings.fair && options.client !== undefined) {
    throw new InputError("client", "needs fair: true on the limiter.");
  }
  const screen = readScreen(options);
  const layer: Layer = {
    forms: readHeaderForms(options.headers, "headers"),
    withheld: withheldBy(charging.settle),
    onRefusal: readFunction(options.onRefusal, "onRefusal") as Layer["onRefusal"],
  };

  async function fairCheckOf(chosen: Limiter, incoming: Incoming, args: Args): Promise<Check> {
    const key = options.key === undefined ? "global" : await keyReader.of(incoming, args, chosen.enabled);
    const call = { ...(await callOf(args)), client: await clientReader.of(incoming, args, chosen.enabled) };
    return { name: chosen.name, limiter: chosen, key, call, charging, shared: true };
  }

  function checkOf(incoming: Incoming, args: Args): Eventually<Check> {
    return andThen(optionFor(limiter, args), (chosen) => {
      if (settingsOf(chosen)?.fair) return fairCheckOf(chosen, incoming, args);
      const named = keyReader.of(incoming, args, chosen.enabled);
      return andThen(named, (key) =>
        andThen(callOf(args), (call) => ({
          name: chosen.name,
          limiter: chosen,
          key,
          call,
          charging,
          shared: keyReader.shared,
        })),
      );
    });
  }

  async function isLimited(incoming: Incoming, args: Args): Promise<boolean> {
    return !(await skip?.(...args)) && (!applies || applies(incoming, args));
  }

  return async (exchange) => {
    const { args, request, info } = exchange;
    const fields = fieldsOf && (() => fieldsOf(request, args));
    const incoming = new Incoming(request, new Client(request, info, addressing), fields, exchange.bodyOf);
    const sorted = screen(incoming);
    if (typeof sorted !== "string") return sorted;
    if (sorted === "exempt" || ((skip || applies) && !(await isLimited(incoming, args))))
      return passOn(exchange, layer);
    try {
      return await andThen(checkOf(incoming, args), (check) => enforce(exchange, layer, [check]));
    } catch (error) {
      if (error instanceof UnclearBody) return problemFor(request, error.status, error.message, { code: error.code });
      throw error;
    }
  };
}
