import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { KEY_LOCKING, LOCKING_SHA, SCRIPT, SCRIPT_SHA } from "../../generated/redis-script.ts";
import { InputError } from "../../input/errors.ts";
import { readObject } from "../../input/read.ts";
import { Recent } from "../../support/recent.ts";
import { storeAt } from "../address.ts";
import { gateKey } from "../gate-key.ts";
import { ENDPOINT_FIELDS } from "../network/endpoint.ts";
import { withDeadline } from "../network/post.ts";
import { sharedStore } from "../network/shared-store.ts";
import { type EndpointOptions, networkedStore } from "../network/store.ts";
import { readReply, writeArguments } from "../redis/wire.ts";
import type { Store } from "../store.ts";
import { connectionOf, OTHER_CLIENTS, type RedisClient } from "./client.ts";
import { explain, findEndpoint, overRest, type RunScript, refusesKeyLocking } from "./rest.ts";

/** The database is named by `url` and `token`, by `env`, or by `redis`. */
export interface UpstashStoreOptions extends Partial<EndpointOptions> {
  /** Variables, such as `process.env`, in which to find the address and the token. */
  env?: object;
  /** A client from @upstash/redis. Clients for the same database give the same store. */
  redis?: RedisClient;
}

const MAX_KNOWN = 5000;

function makeStore(run: RunScript, options: UpstashStoreOptions): Store {
  let locking = true;
  /** Recent gates: their Redis keys, and whether those were last hashes. A wrong guess costs one command. */
  const known = new Recent<{ key: string; paged: boolean }>(MAX_KNOWN);

  /** Runs the script. It is sent again only after an error that says that it did not run. */
  async function evaluate(key: string, args: string[], signal: AbortSignal, whole: boolean): Promise<unknown> {
    const locked = locking;
    const script = whole ? (locked ? KEY_LOCKING : "") + SCRIPT : locked ? LOCKING_SHA : SCRIPT_SHA;
    const { result, error } = await run(whole ? "EVAL" : "EVALSHA", script, key, args, signal);
    if (!error) return result;
    if (!whole && error.includes("NOSCRIPT")) return evaluate(key, args, signal, true);
    if (!(whole && locked && refusesKeyLocking(error))) throw explain(error);
    locking = false;
    return evaluate(key, args, signal, true);
  }

  async function send(gate: string, operations: Operation[], signal: AbortSignal): Promise<Result[]> {
    const last = known.get(gate);
    const key = last?.key ?? (await gateKey(gate));
    const args = writeArguments([{ gate: last ?? { paged: false }, operations }]);
    const { paged, results } = readReply(await evaluate(key, args, signal, false), operations);
    known.set(gate, { key, paged });
    return results;
  }

  return networkedStore(
    "upstash",
    (gate, ops, ms) => withDeadline(ms, (signal) => send(gate, ops, signal)),
    4,
    options,
  );
}

/**
 * A store on Upstash Redis: one key for each gate, and one request for each decision or batch.
 *
 * @example
 * const store = upstashStore({ env: process.env }); // UPSTASH_REDIS_REST_* or KV_REST_API_*
 */
export function upstashStore(options: UpstashStoreOptions): Store {
  if ("sendCommand" in Object(options)) throw new InputError("upstashStore", `takes a table. ${OTHER_CLIENTS}`);
  readObject(options, "upstashStore", ["env", "redis", ...ENDPOINT_FIELDS]);
  if (options.redis === undefined) {
    const endpoint = findEndpoint(options);
    return storeAt(endpoint.url, makeStore(overRest(endpoint), options));
  }
  if ((options.url ?? options.token ?? options.env) !== undefined) {
    throw new InputError("redis", "already names the database. Leave out url, token and env.");
  }
  const { identity, url, run } = connectionOf(options.redis);
  return sharedStore(identity, options, () => storeAt(url, makeStore(run, options)));
}
