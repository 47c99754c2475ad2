import type { Operation } from "../../core/operations.ts";
import type { Result } from "../../core/result.ts";
import { readFlag, readFunction } from "../../input/read.ts";
import { warnOnce } from "../../input/warn.ts";
import { gateText } from "../gate-text.ts";
import type { GateId, Store } from "../store.ts";
import { useWaitUntil, type WaitUntil } from "./background.ts";
import { batched, type Send } from "./batcher.ts";
import { RefusalCache } from "./refusal-cache.ts";

/** What every store behind a network takes. */
export interface NetworkOptions {
  /** Whether calls for one gate travel together while others are in flight. On if absent. */
  batching?: boolean;
  /** Whether a refusal is repeated locally, for at most a second. On if absent. */
  refusalCache?: boolean;
}

/** What the stores that use fetch take. */
export interface EndpointOptions extends NetworkOptions {
  url: string | undefined;
  token: string | undefined;
  /** On Workers, `waitUntil` from `cloudflare:workers`, so that a batch outlives the client whose request sends it. */
  waitUntil?: WaitUntil;
}

export const NETWORK_FIELDS = ["batching", "refusalCache"];

/** Workers of an older compatibility date fail a request that waits for a promise of another request's. */
function sharesPromises(): boolean {
  const flag = "handle_cross_request_promise_resolution";
  const runtime = globalThis as { Cloudflare?: { compatibilityFlags?: Record<string, boolean> } };
  if (runtime.Cloudflare?.compatibilityFlags?.[flag] !== false) return true;
  warnOnce(`This Worker cannot batch, and calls that wait together fail. Add the compatibility flag ${flag}.`);
  return false;
}

/** Makes a store from a way to send operations, with at most `width` calls in flight for a gate. */
export function networkedStore(kind: string, send: Send, width: number, options: Partial<EndpointOptions>): Store {
  const cache = readFlag(options.refusalCache, "refusalCache", true) ? new RefusalCache() : undefined;
  const waitUntil = readFunction(options.waitUntil, "waitUntil");
  useWaitUntil(waitUntil);

  async function sendAndLearn(gate: string, operations: Operation[], timeoutMs: number): Promise<Result[]> {
    const results = await send(gate, operations, timeoutMs);
    cache?.learn(gate, operations, results);
    return results;
  }

  const batches = readFlag(options.batching, "batching", true) && sharesPromises();
  const ask = batches ? batched(sendAndLearn, width, waitUntil) : sendAndLearn;
  return {
    kind,
    apply(id: GateId, operations: Operation[], timeoutMs: number): Result[] | Promise<Result[]> {
      const gate = gateText(id);
      return cache?.recall(gate, operations) ?? ask(gate, operations, timeoutMs);
    },
  };
}
