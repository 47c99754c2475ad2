import { InputError } from "../../input/errors.ts";
import { quote } from "../network/post.ts";
import { StoreError } from "../store.ts";
import { explain, HAS_CODE } from "./complaints.ts";

/** A `Redis` or `Cluster` from ioredis. */
interface IoRedis {
  eval(script: string, keys: number, ...args: string[]): Promise<unknown>;
  evalsha(hash: string, keys: number, ...args: string[]): Promise<unknown>;
}

interface ScriptInput {
  keys: string[];
  arguments: string[];
}

/** A client, pool, cluster or sentinel from node-redis. */
interface NodeRedis {
  eval(script: string, input: ScriptInput): Promise<unknown>;
  evalSha(hash: string, input: ScriptInput): Promise<unknown>;
}

export type RedisStoreClient = IoRedis | NodeRedis;

/** What the two clients spell differently. */
export interface Connection {
  /** What the client puts before each key. */
  prefix: string;
  address: string | undefined;
  /** Runs `EVAL` with a script, or `EVALSHA` with its hash. The client may send it any number of times. */
  run(command: "EVAL" | "EVALSHA", script: string, keys: string[], args: string[]): Promise<unknown>;
}

function runnerOf(client: RedisStoreClient): Connection["run"] {
  const given = Object(client);
  if (typeof given.evalSha === "function") {
    const redis = client as NodeRedis;
    return (command, script, keys, args) =>
      redis[command === "EVAL" ? "eval" : "evalSha"](script, { keys, arguments: args });
  }
  if (typeof given.then === "function") throw new InputError("client", "is a promise. Put await before it.");
  if (typeof given.evalsha !== "function") {
    throw new InputError("client", "must be a client from ioredis or node-redis, such as new Redis(url).");
  }
  if (typeof given.sendCommand !== "function") {
    throw new InputError(
      "client",
      "seems to come from @upstash/redis. Use upstashStore({ redis }) from edgegate/upstash.",
    );
  }
  const redis = client as IoRedis;
  return (command, script, keys, args) =>
    redis[command === "EVAL" ? "eval" : "evalsha"](script, keys.length, ...keys, ...args);
}

/** The options that both clients show. A cluster's have no address. */
interface ClientOptions {
  keyPrefix?: unknown;
  host?: string;
  port?: number;
  db?: number;
  socket?: { host?: string; port?: number };
  database?: number;
}

export function connectionOf(client: RedisStoreClient): Connection {
  const run = runnerOf(client);
  const { options = {}, _keyPrefix } = client as { options?: ClientOptions; _keyPrefix?: unknown };
  const prefix = `${_keyPrefix ?? options.keyPrefix ?? ""}`;
  const { host, port } = options.socket ?? options;
  return { run, prefix, address: host && `${host}:${port}/${options.db ?? options.database ?? 0}/${prefix}` };
}

/** The error for what a client threw. That is not kept as the cause, since it may hold a command with the password. */
export function failureOf(thrown: unknown, hasAnswered: boolean): StoreError {
  if (thrown instanceof StoreError) return thrown;
  const message = `${(thrown as Error)?.message || thrown}`;
  if (HAS_CODE.test(message)) return explain(message, "Redis", "Check the client's user and password.");
  // A client that has given up on a server is closed too, and that is an outage.
  if (message.includes("client is closed") && !hasAnswered) {
    return new StoreError("rejected", "The Redis client is closed. Call client.connect() first.");
  }
  return new StoreError("unavailable", `Redis cannot be reached: ${quote(message, "")}`);
}
