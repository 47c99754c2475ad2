import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { SCRIPT, SCRIPT_SHA } from "../../generated/redis-script.ts";
import { readObject } from "../../input/read.ts";
import { Recent } from "../../support/recent.ts";
import { storeAt } from "../address.ts";
import { gateKeyOnNode } from "../gate-key-on-node.ts";
import { timedOut } from "../network/failures.ts";
import { sharedStore } from "../network/shared-store.ts";
import { NETWORK_FIELDS, type NetworkOptions, networkedStore } from "../network/store.ts";
import type { Store } from "../store.ts";
import { type Connection, connectionOf, failureOf, type RedisStoreClient } from "./client.ts";
import { readReply, writeArguments } from "./wire.ts";

export type { RedisStoreClient } from "./client.ts";
export type RedisStoreOptions = NetworkOptions;

const MAX_KNOWN = 5000;
/** How long a record of a call outlives the caller's wait. */
const RECORD_MARGIN_MS = 1000;

/** A gate that was used lately. */
interface Known {
  key: string;
  /** Whether its key was last a hash. A wrong guess costs one command. */
  paged: boolean;
  /** The keys for records of calls (see script/once.lua.ts) that no call is using. */
  freeRecords: string[];
}

function makeStore({ run, prefix }: Connection, options: RedisStoreOptions): Store {
  const known = new Recent<Known>(MAX_KNOWN);
  let id: string | undefined;
  let calls = 0;
  let loads = 0;
  /** Redis's clock less this process's, and never too much. Until it is known, Redis takes every call to be late. */
  let clockLead: number | undefined;

  function knownOf(gate: string): Known {
    return known.get(gate) ?? known.set(gate, { key: gateKeyOnNode(gate), paged: false, freeRecords: [] });
  }

  /** The braces put it on the gate's node of a Cluster. */
  function newRecord(key: string, number: number): string {
    id ??= crypto.randomUUID().slice(-12);
    return `edgegate:{${prefix}${key}}:${id}.${number}`;
  }

  async function evaluate(keys: string[], args: string[]): Promise<unknown> {
    for (let isWhole = false; ; ) {
      const loadsBefore: number = isWhole ? ++loads : loads;
      try {
        return await (isWhole ? run("EVAL", SCRIPT, keys, args) : run("EVALSHA", SCRIPT_SHA, keys, args));
      } catch (thrown) {
        if (isWhole || !`${thrown}`.includes("NOSCRIPT")) throw failureOf(thrown, clockLead !== undefined);
        // Of a burst that finds the script gone, one call carries it, and the rest follow that one.
        isWhole = loads === loadsBefore;
      }
    }
  }

  async function send(gate: string, operations: Operation[], timeoutMs: number): Promise<Result[]> {
    const deadline = performance.now() + timeoutMs;
    const entry = knownOf(gate);
    const number = ++calls;
    const record = entry.freeRecords.pop() ?? newRecord(entry.key, number);
    do {
      const latest = clockLead === undefined ? 0 : Math.floor(deadline + clockLead);
      const once = [`${number}`, `${latest}`, `${Math.ceil(timeoutMs) + RECORD_MARGIN_MS}`];
      const text = await evaluate([entry.key, record], writeArguments(operations, entry.paged, once));
      const [clock, reply] = JSON.parse(`${text}`) as [number, unknown];
      clockLead = clock - performance.now();
      if (reply === undefined) continue;
      const { paged, results } = readReply(reply, operations);
      entry.paged = paged;
      entry.freeRecords.push(record);
      return results;
    } while (performance.now() < deadline);
    throw timedOut(timeoutMs);
  }

  return networkedStore("redis", send, 2, options);
}

/**
 * A store on Redis, Cluster and Sentinel too, through your own client. The same client and options give the same store.
 *
 * @example
 * const store = redisStore(new Redis(process.env.REDIS_URL)); // ioredis
 * const other = redisStore(await createClient({ url: process.env.REDIS_URL }).connect()); // node-redis
 */
export function redisStore(client: RedisStoreClient, options: RedisStoreOptions = {}): Store {
  const connection = connectionOf(client);
  readObject(options, "options", NETWORK_FIELDS);
  return sharedStore([client], options, () => storeAt(connection.address, makeStore(connection, options)));
}
