import { Redis } from "@upstash/redis/cloudflare";
import type { Operation, Result } from "../../core/types.ts";
import { readObject } from "../../input/read.ts";
import { sha256 } from "../digest.ts";
import { ENDPOINT_FIELDS, type EndpointOptions, networkedStore, readEndpoint, withDeadline } from "../network/store.ts";
import { type Store, StoreError } from "../store.ts";
import { KEY_LOCKING, SCRIPT, SHA_LOCKING, SHA_PLAIN } from "./script.generated.ts";
import { readReply, writeOperations } from "./wire.ts";

/** `url` and `token`, or else `env`: variables such as `process.env` in which to find them. */
export interface UpstashStoreOptions extends Partial<EndpointOptions> {
  env?: object;
}

const MAX_KNOWN = 10_000;

function fromVariables(env: unknown): EndpointOptions {
  const variables = readObject(env, "env") as Record<string, string | undefined>;
  const family = variables.UPSTASH_REDIS_REST_URL ? "UPSTASH_REDIS_REST" : "KV_REST_API";
  return { url: variables[`${family}_URL`], token: variables[`${family}_TOKEN`] };
}

/** `edgegate:<name>:<hash>`. Keys may be secrets, so only the name stays legible. */
async function redisKey(gate: string): Promise<string> {
  return `edgegate:${(gate.split(":", 1)[0] as string).replace("%3A", ".").replace(/[^\w.-]/g, "_")}:${await sha256(gate)}`;
}

/** What Redis said, without the command that the client appends. Nothing if Redis never answered. */
function complaint(error: unknown): string {
  const answered = error instanceof Error && error.name === "UpstashError";
  return answered ? (error.message.split(", command was:", 1)[0] as string).slice(0, 200) : "";
}

function explain(error: unknown, token: string): StoreError {
  const said = complaint(error).replaceAll(token, "…");
  if (/WRONGPASS|NOAUTH|NOPERM|unauthorized|forbidden/i.test(said)) {
    return new StoreError("unauthorized", "Upstash refused the token. Give the database's read-write REST token.");
  }
  return new StoreError("unavailable", said ? `Upstash answered: ${said}` : "Upstash cannot be reached.");
}

/**
 * A store on Upstash Redis: one key for each gate, and one request for each decision or batch.
 *
 * @example
 * const store = upstashStore({ env: process.env }); // UPSTASH_REDIS_REST_* or KV_REST_API_*
 */
export function upstashStore(options: UpstashStoreOptions): Store {
  readObject(options, "upstashStore", ["env", ...ENDPOINT_FIELDS]);
  const found = options.env === undefined ? undefined : fromVariables(options.env);
  const { url, token } = readEndpoint(
    { url: options.url ?? found?.url, token: options.token ?? found?.token },
    "Give url and token, or an env with UPSTASH_REDIS_REST_URL and _TOKEN (or KV_REST_API_URL and _TOKEN).",
  );
  let current: AbortSignal;
  const redis = new Redis({
    url,
    token,
    // By default the client sends a command again when its reply is lost, which would charge twice.
    retry: { retries: 0 },
    signal: () => current,
    responseEncoding: false,
    automaticDeserialization: false,
    enableAutoPipelining: false,
    enableTelemetry: false,
    readYourWrites: false,
  });
  let locking = true;
  /** Recent gates: their Redis keys, and whether those were last hashes. A wrong guess costs one command. */
  const known = new Map<string, { key: string; paged: boolean }>();

  /** Runs the script. It is sent again only after an error that says that it did not run. */
  async function evaluate(args: string[], signal: AbortSignal, whole: boolean): Promise<unknown> {
    const locked = locking;
    const script = whole ? (locked ? KEY_LOCKING : "") + SCRIPT : locked ? SHA_LOCKING : SHA_PLAIN;
    try {
      // The client reads its signal before it first yields.
      current = signal;
      return await redis.exec([whole ? "EVAL" : "EVALSHA", script, 1, ...args]);
    } catch (error) {
      const said = complaint(error);
      if (!whole && said.includes("NOSCRIPT")) return evaluate(args, signal, true);
      if (!(whole && locked && /shebang|flag|compiling/i.test(said))) throw explain(error, token);
      locking = false;
      return evaluate(args, signal, true);
    }
  }

  async function send(gate: string, operations: Operation[], signal: AbortSignal): Promise<Result[]> {
    const last = known.get(gate);
    const key = last?.key ?? (await redisKey(gate));
    const args = [key, last?.paged ? "hash" : "string", `${Date.now()}`, ...writeOperations(operations)];
    const { paged, results } = readReply(await evaluate(args, signal, false), operations);
    if (known.size >= MAX_KNOWN) known.clear();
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
