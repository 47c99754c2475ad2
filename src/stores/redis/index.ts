import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { readObject } from "../../input/read.ts";
import { Recent } from "../../support/recent.ts";
import { storeAt } from "../address.ts";
import { gateKeyOnNode } from "../gate-key-on-node.ts";
import { sharedStore } from "../network/shared-store.ts";
import { NETWORK_FIELDS, type NetworkOptions, networkedStore } from "../network/store.ts";
import type { Store } from "../store.ts";
import { type Connection, connectionOf, type RedisStoreClient } from "./client.ts";
import { Commands, type GateCall, type RedisGate } from "./commands.ts";
import { inGroups } from "./groups.ts";

export type { RedisStoreClient } from "./client.ts";
export type RedisStoreOptions = NetworkOptions;

const MAX_KNOWN = 5000;

function makeStore(connection: Connection, options: RedisStoreOptions): Store {
  const gates = new Recent<RedisGate>(MAX_KNOWN);
  const commands = new Commands(connection);
  const submit = options.batching === false ? (call: GateCall) => commands.send([call]) : inGroups(commands);

  function send(text: string, operations: Operation[], timeoutMs: number): Promise<Result[]> {
    const gate = gates.get(text) ?? gates.set(text, { key: gateKeyOnNode(text), paged: false, freeRecords: [] });
    const deadline = performance.now() + timeoutMs;
    return new Promise((answer, fail) => submit({ gate, operations, timeoutMs, deadline, answer, fail }));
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
