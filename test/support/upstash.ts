import { createHash } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import { onFakeClock, redisClient } from "./redis.ts";
import { bodyOf, serve } from "./server.ts";

const KEY_LOCKING = /^#!lua flags=allow-key-locking\n/;
const sha1 = (text) => createHash("sha1").update(text).digest("hex");

function base64(value) {
  if (Array.isArray(value)) return value.map(base64);
  return typeof value === "string" && value !== "OK" ? Buffer.from(value).toString("base64") : value;
}

/**
 * Upstash's REST protocol in front of the redis-server on `port`.
 *
 * - `keyLocking`: accepts the key-locking flag, as Upstash does and stock Redis does not.
 * - `fakeClock`: see `onFakeClock`.
 * - `roundTripMs`: added to each request.
 */
export async function startUpstash(port, { keyLocking = false, fakeClock = false, roundTripMs = 0 } = {}) {
  const send = redisClient(port);
  const unflagged = new Map();
  const frozen = fakeClock ? await onFakeClock(send) : undefined;

  async function run([typed, ...args], encode) {
    const name = typed.toUpperCase();
    front.commands.push(name);
    if (keyLocking && name === "EVAL" && KEY_LOCKING.test(args[0])) {
      const plain = args[0].replace(KEY_LOCKING, "");
      unflagged.set(sha1(args[0]), sha1(plain));
      args[0] = plain;
    } else if (name === "EVALSHA") args[0] = unflagged.get(args[0]) ?? args[0];
    const result = await (frozen && name.startsWith("EVAL") ? frozen.run(name, ...args) : send(name, ...args));
    return result instanceof Error ? { error: result.message } : { result: encode ? base64(result) : result };
  }

  async function answer(request) {
    const body = JSON.parse(await bodyOf(request));
    if (request.headers.authorization !== `Bearer ${front.token}`)
      return [401, { error: "WRONGPASS invalid or missing auth token" }];
    const encode = request.headers["upstash-encoding"] === "base64";
    if (request.url === "/pipeline") return [200, await Promise.all(body.map((command) => run(command, encode)))];
    const reply = await run(body, encode);
    return [reply.error ? 400 : 200, reply];
  }

  const { url, stop } = await serve(async (request, response) => {
    front.requests++;
    const [status, body] = await answer(request).catch(() => [503, { error: "ERR the database is unavailable" }]);
    if (roundTripMs > 0) await delay(roundTripMs);
    if (front.dropReplies > 0) {
      front.dropReplies--;
      response.destroy();
    } else response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  });

  const front = {
    url,
    stop,
    token: "upstash-test-token",
    requests: 0,
    /** The name of each command that has arrived. */
    commands: [],
    expiries: frozen?.expiries,
    /** This many of the next commands run, and then their connection is cut. */
    dropReplies: 0,
  };
  return front;
}
