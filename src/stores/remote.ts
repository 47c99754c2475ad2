import type { Operation, Result } from "../core/types.ts";
import { readObject } from "../input/read.ts";
import { packCall, type Reply, unpackReply } from "./network/message.ts";
import { ENDPOINT_FIELDS, type EndpointOptions, networkedStore, readEndpoint, withDeadline } from "./network/store.ts";
import { type Store, StoreError } from "./store.ts";

export type RemoteStoreOptions = EndpointOptions;

interface Problem {
  code?: string;
  detail?: string;
}

function failure(status: number, problem: Problem | undefined): StoreError {
  const detail = typeof problem?.detail === "string" ? problem.detail.slice(0, 300) : "Is url the gateway's origin?";
  const message = `The gateway answered ${status}. ${detail}`;
  if (status === 401 || status === 403 || problem?.code === "unauthorized")
    return new StoreError("unauthorized", message);
  const mistake = problem?.code === "misconfigured" || (status < 500 && status !== 408 && status !== 429);
  return new StoreError(mistake ? "rejected" : "unavailable", message);
}

/**
 * A deployed gateway as the store. `url` is the Worker's origin. Reset, block and restore need the admin token.
 *
 * @example
 * const store = remoteStore({ url: "https://limits.example.com", token: process.env.EDGEGATE_TOKEN });
 */
export function remoteStore(options: RemoteStoreOptions): Store {
  readObject(options, "remoteStore", ENDPOINT_FIELDS);
  const { url, token } = readEndpoint(options, "Give the gateway's origin and its EDGEGATE_TOKEN.");

  async function post(gate: string, operations: Operation[], signal: AbortSignal): Promise<Result[]> {
    const response = await fetch(`${url}/_edgegate/v1/apply`, {
      method: "POST",
      headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
      body: JSON.stringify({ gate, ...packCall(operations) }),
      redirect: "manual",
      signal,
    }).catch((cause: unknown) => {
      throw new StoreError("unavailable", "The gateway cannot be reached.", { cause });
    });
    const text = await response.text();
    let body: unknown;
    try {
      body = JSON.parse(text);
    } catch {
      // Something other than the gateway answered, which the status then explains.
    }
    if (!response.ok || (body as Reply | undefined)?.version === undefined)
      throw failure(response.status, body as Problem);
    return unpackReply(body as Reply, operations);
  }

  return networkedStore("remote", (gate, ops, ms) => withDeadline(ms, (signal) => post(gate, ops, signal)), 4, options);
}
