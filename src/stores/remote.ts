import type { Operation } from "../core/operations.ts";
import type { Result } from "../core/result.ts";
import { expected, readObject } from "../input/read.ts";
import { storeAt } from "./address.ts";
import { sendInVersion1 } from "./network/downgrade.ts";
import { ENDPOINT_FIELDS, readEndpoint } from "./network/endpoint.ts";
import { packCall, type ReplyMessage, unpackReply, versionFor } from "./network/message.ts";
import {
  type Destination,
  isOutageStatus,
  type PostAnswer,
  post,
  quote,
  type ServiceBinding,
  withDeadline,
} from "./network/post.ts";
import { sharedStore } from "./network/shared-store.ts";
import { type EndpointOptions, networkedStore } from "./network/store.ts";
import { type Store, StoreError } from "./store.ts";

export type RemoteStoreOptions = EndpointOptions;

/** For a Worker that reaches the gateway through a service binding, and so needs no `url`. */
interface BoundOptions extends Omit<EndpointOptions, "url"> {
  binding: ServiceBinding;
  url?: string;
}

/** A binding ignores the host, but a request must have one. */
const BINDING_URL = "https://edgegate.invalid";
const RECHECK_VERSION_MS = 10_000;

/** Whether the gateway gave this answer. A wrong address may well answer 200, even with a `version` of its own. */
function isReply({ status, fields }: PostAnswer): boolean {
  const complete = Array.isArray(fields.results) || Object.keys(fields).length === 1;
  return status === 200 && typeof fields.version === "number" && complete;
}

function failure({ status, text, fields }: PostAnswer, token: string): StoreError {
  // Cloudflare answers with a numbered page in the gateway's place, such as 1027 when the Free plan's day is used up.
  const platform = /error(?: code)?:? (1\d{3})\b/i.exec(text)?.[1];
  const guess = platform ? `Cloudflare error ${platform}.` : "Does url or binding lead to the gateway?";
  const detail = typeof fields.detail === "string" ? quote(fields.detail, token) : guess;
  const message = `The gateway answered ${status}. ${detail}`;
  if (status === 401 || status === 403 || fields.code === "unauthorized")
    return new StoreError("unauthorized", message);
  const mistake = fields.code === "misconfigured" || fields.code === "rejected" || !isOutageStatus(status);
  return new StoreError(mistake ? "rejected" : "unavailable", message);
}

function makeStore(gateway: Destination, options: Partial<EndpointOptions>): Store {
  /** Until when the gateway is taken to speak only version 1. */
  let olderUntil = 0;

  function readResults(answer: PostAnswer, operations: Operation[]): Result[] {
    if (!isReply(answer)) throw failure(answer, gateway.token);
    if (answer.fields.version !== 1) olderUntil = 0;
    else if (Date.now() >= olderUntil) olderUntil = Date.now() + RECHECK_VERSION_MS;
    return unpackReply(answer.fields as unknown as ReplyMessage, operations);
  }

  async function send(gate: string, operations: Operation[], signal: AbortSignal): Promise<Result[]> {
    const ask = (some: Operation[]): Promise<PostAnswer> => post(gateway, { gate, ...packCall(some) }, signal);
    if (Date.now() >= olderUntil || operations.some((each) => versionFor(each) > 1)) {
      const answer = await ask(operations);
      if (answer.status !== 400) return readResults(answer, operations);
    }
    // A gateway of version 1 refuses a call with any field that it does not know, and applies none of it.
    return sendInVersion1(operations, async (older) => readResults(await ask(older), older));
  }

  return networkedStore("remote", (gate, ops, ms) => withDeadline(ms, (signal) => send(gate, ops, signal)), 4, options);
}

/**
 * A deployed gateway as the store, at its origin `url` or through a service `binding`. The same binding and options give
 * the same store. Reset, block and restore need the admin token.
 *
 * @example
 * const store = remoteStore({ url: "https://limits.example.com", token: process.env.EDGEGATE_TOKEN });
 * const bound = remoteStore({ binding: env.LIMITS, token: env.EDGEGATE_TOKEN });
 */
export function remoteStore(options: RemoteStoreOptions | BoundOptions): Store {
  readObject(options, "remoteStore", ["binding", ...ENDPOINT_FIELDS]);
  const { binding } = options as Partial<BoundOptions>;
  if (binding !== undefined && typeof binding?.fetch !== "function") {
    expected("binding", "a service binding, from [[services]] in wrangler.toml", binding);
  }
  const { url, token } = readEndpoint(
    { url: options.url ?? (binding && BINDING_URL), token: options.token },
    "Give the gateway's origin as url (or a service binding as binding), and its EDGEGATE_TOKEN.",
  );
  const gateway = {
    title: "The gateway",
    url: `${url}/_edgegate/v1/apply`,
    token,
    binding,
  };
  const make = (): Store => makeStore(gateway, options);
  return binding ? sharedStore([binding, url, token], options, make) : storeAt(url, make());
}
