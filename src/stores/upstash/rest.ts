import { readObject } from "../../input/read.ts";
import { type Endpoint, readEndpoint } from "../network/endpoint.ts";
import { isOutageStatus, post, quote } from "../network/post.ts";
import { explain as explainFor, HAS_CODE, QUOTA } from "../redis/complaints.ts";
import { StoreError } from "../store.ts";

/** What Redis answered: a result, or its complaint. */
export interface RedisAnswer {
  result?: unknown;
  error?: string;
}

/** Runs `EVAL` with a script, or `EVALSHA` with its hash, on one key. It sends the command once. */
export type RunScript = (
  command: "EVAL" | "EVALSHA",
  script: string,
  key: string,
  args: string[],
  signal: AbortSignal,
) => Promise<RedisAnswer>;

export function findEndpoint({ url, token, env = {} }: Partial<Endpoint> & { env?: object }): Endpoint {
  const variables = readObject(env, "env");
  const family = variables.UPSTASH_REDIS_REST_URL ? "UPSTASH_REDIS_REST" : "KV_REST_API";
  return readEndpoint(
    { url: url ?? variables[`${family}_URL`], token: token ?? variables[`${family}_TOKEN`] },
    "Give redis, url and token, or an env with UPSTASH_REDIS_REST_URL and _TOKEN (or KV_REST_API_URL and _TOKEN).",
  );
}

/** Whether Redis is complaining of the line that spares Upstash from locking the whole database, as stock Redis does. */
export function refusesKeyLocking(complaint: string): boolean {
  return /shebang|flag|compiling/i.test(complaint);
}

/** The error for a complaint that no further command can mend. */
export function explain(complaint: string): StoreError {
  return explainFor(complaint, "Upstash", "Give the database's read-write REST token.");
}

/**
 * Speaks Upstash's REST protocol. Its own client hides the status, which alone tells a wrong address from an outage.
 * https://upstash.com/docs/redis/features/restapi
 */
export function restCommands(
  endpoint: Endpoint,
  init?: object,
): (command: unknown[], signal: AbortSignal) => Promise<RedisAnswer> {
  const upstash = { ...endpoint, title: "Upstash", init };
  return async (command, signal) => {
    const { status, fields } = await post(upstash, command, signal);
    if (status === 200 && "result" in fields && !fields.error) return { result: fields.result };
    const error = typeof fields.error === "string" ? quote(fields.error, endpoint.token) : "";
    const isComplaint = (status === 200 || status === 400) && HAS_CODE.test(error);
    if (isComplaint || (error && isOutageStatus(status)) || QUOTA.test(error)) return { error };
    if (status === 401 || status === 403) throw explain("unauthorized");
    if (isOutageStatus(status)) throw new StoreError("unavailable", `Upstash answered ${status}.`);
    throw new StoreError("rejected", `The address answered ${status}, and not as Upstash does. Give the REST URL.`);
  };
}

export function overRest(endpoint: Endpoint, init?: object): RunScript {
  const send = restCommands(endpoint, init);
  return (command, script, key, args, signal) => send([command, script, 1, key, ...args], signal);
}
