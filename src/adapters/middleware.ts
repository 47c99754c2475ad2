import { type AddressOptions, Client, readAddressOptions } from "../http/address.ts";
import { type Count, enforce, readCount } from "../http/enforce.ts";
import { type HeaderForms, readHeaderForms } from "../http/headers.ts";
import { type RefusalOptions, readRefusal } from "../http/refusal.ts";
import { readScreen, type ScreenOptions } from "../http/screen.ts";
import { expected, readFunction, readObject } from "../input/read.ts";
import type { Decision } from "../limiter/decision.ts";
import type { Limiter } from "../limiter/limiter.ts";
import { notify } from "../limiter/timing.ts";
import { sha256 } from "../stores/digest.ts";
import type { WaitUntil } from "../stores/network/batcher.ts";
import { MAX_KEY } from "../stores/store.ts";
import { checkCallOptions } from "./call-options.ts";

type From<Args extends unknown[], T> = (...args: Args) => T | Promise<T>;

/** What both adapters take. Each function gets `Args`: Hono's context, or the handler's own arguments. */
export interface MiddlewareOptions<Args extends unknown[]> extends AddressOptions, ScreenOptions {
  /** A function is called for each request, so the store that it uses must outlive the request. */
  limiter: Limiter | From<Args, Limiter>;
  /** The client's address if absent, or if this gives nothing. */
  key?: string | From<Args, string | null | undefined>;
  cost?: number | From<Args, number>;
  tier?: string | From<Args, string | undefined>;
  priority?: string | From<Args, string | undefined>;
  /** Requests for which this is true are not limited. */
  skip?: From<Args, boolean>;
  /** Which requests stay charged; `"all"` if absent. Use `"failures"` for a login. */
  count?: Count;
  headers?: HeaderForms;
  /** Settings for the standard refusal, or a function that makes your own. The headers are added to either. */
  refusal?: RefusalOptions | ((decision: Decision, ...args: Args) => Response | Promise<Response>);
  /** Hears each refusal. What it throws is ignored. */
  onRefusal?: (decision: Decision, ...args: Args) => unknown;
}

/** One request, with the means to answer it: all that an adapter has to supply. */
export interface Exchange<Args> {
  /** What the options' functions are called with. */
  args: Args;
  /** Its body is never read. */
  request: Request;
  /** For the `address` option. */
  info: unknown;
  /** The same object in every layer that the request passes. */
  scope: object;
  waitUntil: WaitUntil | undefined;
  decided: (decision: Decision) => void;
  /**
   * Runs the handler. The response that it gives gains `headers` and loses those named in `withheld`, so only an
   * adapter whose handler sends its own response needs the arguments.
   */
  next: (headers: Record<string, string>, withheld: readonly string[]) => Response | Promise<Response>;
  /** Whether the response from `next` stands for an error that a framework has caught. */
  threw?: () => boolean;
}

const FIELDS = ["limiter", "key", "cost", "tier", "priority", "skip", "count", "headers", "refusal", "onRefusal"];

export function middleware<Args extends unknown[]>(
  options: MiddlewareOptions<Args>,
): (exchange: Exchange<Args>) => Promise<Response> {
  readObject(options, "options", [...FIELDS, "exempt", "deny", "address", "ipv6Prefix", "ipv4Prefix"]);
  const { limiter, key, cost, tier, priority } = options;
  if (typeof limiter !== "function" && typeof limiter?.limit !== "function") {
    expected("limiter", "a Limiter, or a function that returns one", limiter);
  }
  checkCallOptions(options);
  const skip = readFunction(options.skip, "skip");
  const onRefusal = readFunction(options.onRefusal, "onRefusal");
  const custom = typeof options.refusal === "function" ? options.refusal : undefined;
  const refusal = readRefusal(custom ? {} : options.refusal, "refusal");
  const addressing = readAddressOptions(options);
  const screen = readScreen(options);
  const forms = readHeaderForms(options.headers, "headers");
  const count = readCount(options.count, "count");

  return async ({ args, request, info, scope, waitUntil, decided, next, threw }) => {
    const client = new Client(request, info, addressing);
    const sorted = screen(request, client);
    if (sorted instanceof Response) return sorted;
    if (sorted === "exempt" || (skip && (await skip(...args)))) return next({}, []);
    const chosen = typeof limiter === "function" ? await limiter(...args) : limiter;
    // A limiter that is switched off needs no address.
    const given = (typeof key === "function" ? await key(...args) : key) || (chosen.enabled ? undefined : "unknown");
    const check = {
      name: chosen.name,
      limiter: chosen,
      // A key that the client wrote may be of any length.
      key: given ? (given.length > MAX_KEY ? await sha256(given) : given) : client.key,
      call: {
        cost: typeof cost === "function" ? await cost(...args) : cost,
        tier: typeof tier === "function" ? await tier(...args) : tier,
        priority: typeof priority === "function" ? await priority(...args) : priority,
      },
      count,
    };
    return enforce({
      request,
      checks: [check],
      forms,
      refusal,
      scope,
      waitUntil,
      threw,
      async refuse(decision: Decision): Promise<Response | undefined> {
        decided(decision);
        if (onRefusal) {
          const heard = notify((refused: Decision) => onRefusal(refused, ...args), decision);
          if (heard) waitUntil?.(heard);
        }
        return decision.reason === "store-error" ? undefined : custom?.(decision, ...args);
      },
      next: ([entry], headers) => {
        if (entry) decided(entry.decision);
        return next(headers(), []);
      },
    });
  };
}
