import type { Requester } from "@upstash/redis";
import { InputError } from "../../input/errors.ts";
import { readEndpoint } from "../network/endpoint.ts";
import { quote, throwUnanswered } from "../network/post.ts";
import { HAS_CODE } from "../redis/complaints.ts";
import { overRest, type RedisAnswer, type RunScript } from "./rest.ts";

/** A `Redis` from @upstash/redis or @vercel/kv, or an object with the same two methods. */
export interface RedisClient {
  eval(script: string, keys: string[], args: string[]): Promise<unknown>;
  evalsha(hash: string, keys: string[], args: string[]): Promise<unknown>;
}

/** What @upstash/redis keeps as `client`: its own HTTP client, or a requester that it was given. */
interface Transport extends Partial<Requester> {
  baseUrl?: string;
  headers?: { authorization?: string };
  options?: { agent?: unknown; backend?: string };
}

export interface Connection {
  /** Equal for clients that reach one database in one way. */
  identity: unknown[];
  url?: string;
  run: RunScript;
}

export const OTHER_CLIENTS = "For a client from ioredis or node-redis, use redisStore(client) from edgegate/redis.";

function checkClient(redis: RedisClient): void {
  // ioredis and node-redis have such methods too, but with other arguments.
  if (typeof redis?.evalsha !== "function" || typeof redis.eval !== "function" || "sendCommand" in redis) {
    throw new InputError("redis", `must be a Redis from @upstash/redis, such as Redis.fromEnv(). ${OTHER_CLIENTS}`);
  }
}

/** A client throws both for Redis's complaints and when Redis never answered. */
function answerFrom(thrown: unknown): RedisAnswer {
  const { name, message } = Object(thrown);
  if (name !== "UpstashError" && !HAS_CODE.test(message)) throwUnanswered(thrown, "Redis", "");
  return { error: quote(message.split(", command was:", 1)[0], "") };
}

/** For a client that brings its own transport. Its requester is called directly, past pipelining and deserialisation. */
function throughClient(redis: RedisClient, transport: Transport | undefined): RunScript {
  async function ask(...[command, script, key, args, signal]: Parameters<RunScript>): Promise<RedisAnswer> {
    if (transport?.request) return transport.request({ body: [command, script, 1, key, ...args], signal });
    return { result: await redis[command === "EVAL" ? "eval" : "evalsha"](script, [key], args) };
  }
  return (...call) => ask(...call).catch(answerFrom);
}

/**
 * Reaches the database that a user's client points at. The client sends a command again when its reply is lost, which
 * would charge twice, so only its address and token are used where it has them. It is never changed.
 */
export function connectionOf(redis: RedisClient): Connection {
  checkClient(redis);
  const transport = (redis as { client?: Transport }).client;
  if (typeof transport?.baseUrl !== "string" || !transport.headers?.authorization) {
    return { identity: [redis], run: throughClient(redis, transport) };
  }
  const endpoint = readEndpoint(
    { url: transport.baseUrl, token: transport.headers.authorization.replace(/^Bearer (undefined$)?/, "") },
    "Give the redis client a url and a token, or set UPSTASH_REDIS_REST_URL and _TOKEN.",
  );
  const { agent, backend } = transport.options ?? {};
  const { url, token } = endpoint;
  return { identity: [url, token, agent, backend], url, run: overRest(endpoint, { agent, backend }) };
}
