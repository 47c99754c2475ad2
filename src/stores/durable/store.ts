import { waitUntil } from "cloudflare:workers";
import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { plainResult } from "../../core/result.ts";
import { InputError } from "../../input/errors.ts";
import { readObject } from "../../input/read.ts";
import { sendInVersion1 } from "../network/downgrade.ts";
import { checkSubrequests } from "../network/failures.ts";
import { packCall, unpackReply } from "../network/message.ts";
import { NETWORK_FIELDS, networkedStore } from "../network/store.ts";
import { type Store, StoreError } from "../store.ts";
import type { GateObject } from "./object.ts";
import { type DurableObjectStoreOptions, readPlacement } from "./options.ts";

/** A Durable Object binding, however the Worker's types spell it. */
export interface GateNamespace {
  idFromName(name: string): unknown;
}

const stores = new WeakMap<GateNamespace, Map<string, Store>>();

/**
 * A store with one `GateObject` for each gate. The same binding and options give the same store, so that it may be
 * asked for in each request and still batch across requests.
 *
 * @example
 * const limiter = new Limiter({ name: "api", rules: "100/minute", store: durableObjectStore(env.GATES) });
 */
export function durableObjectStore(namespace: GateNamespace, options: DurableObjectStoreOptions = {}): Store {
  if (typeof namespace?.idFromName !== "function") {
    throw new InputError("namespace", "must be a Durable Object binding. Bind the class GateObject in wrangler.toml.");
  }
  const known = stores.get(namespace) ?? new Map<string, Store>();
  const signature = JSON.stringify(options);
  const store = known.get(signature) ?? makeStore(namespace as DurableObjectNamespace<GateObject>, options);
  stores.set(namespace, known.set(signature, store));
  return store;
}

function makeStore(namespace: DurableObjectNamespace<GateObject>, options: DurableObjectStoreOptions): Store {
  const { hint, within } = readPlacement(
    readObject(options, "options", ["locationHint", "jurisdiction", ...NETWORK_FIELDS]),
    "",
  );

  async function call(gate: string, operations: Operation[]): Promise<Result[]> {
    let reply: string;
    try {
      // A stub belongs to one request, so none is kept.
      const stub = (within ? namespace.jurisdiction(within) : namespace).getByName(gate, hint);
      reply = await stub.applyCall(JSON.stringify(packCall(operations)));
    } catch (cause) {
      const message = `${(cause as Error)?.message}`;
      // Failing open here would let a flood switch its own limit off. The error's `overloaded` flag is no guide, since
      // storage timeouts and memory resets have it too.
      if (message.includes("overloaded")) return operations.map(() => plainResult("overloaded", Date.now()));
      checkSubrequests(message);
      throw explain(message, cause);
    }
    return unpackReply(JSON.parse(reply), operations);
  }

  function send(gate: string, operations: Operation[]): Promise<Result[]> {
    return call(gate, operations).catch((error) => {
      if (error.code !== "newer-version") throw error;
      return sendInVersion1(operations, (older) => call(gate, older));
    });
  }

  return networkedStore("durable-object", send, 2, { ...options, waitUntil });
}

/** Tells a mistake in the set-up, which no fallback should hide, from an outage. */
function explain(message: string, cause: unknown): StoreError {
  if (/does not (implement|support RPC)|SQLite-backed|not backed by SQL|SQL is not enabled/i.test(message)) {
    return new StoreError("rejected", "Bind the class GateObject, and declare it under new_sqlite_classes.", { cause });
  }
  if (/jurisdiction/i.test(message)) {
    return new StoreError("rejected", "This runtime has no jurisdictions. Leave the option out locally.", { cause });
  }
  return new StoreError("unavailable", `The Durable Object failed: ${message}`, { cause });
}
