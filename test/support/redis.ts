import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { findRedis } from "../../scripts/programs.mjs";
import { freePort } from "./server.ts";

/** Without redis-server its suites are skipped, except in CI, where they fail. */
export const skipRedis = !findRedis() && process.env.CI !== "true";

/** One RESP2 value and where it ends; nothing if it has not all arrived. */
function parse(buffer, start) {
  const end = buffer.indexOf("\r\n", start);
  if (end < 0) return;
  const type = String.fromCharCode(buffer[start]);
  const line = buffer.toString("utf8", start + 1, end);
  let next = end + 2;
  if (type === "+" || type === "-" || type === ":")
    return [type === "+" ? line : type === ":" ? Number(line) : new Error(line), next];
  const size = Number(line);
  if (size < 0) return [null, next];
  if (type === "$")
    return buffer.length < next + size + 2 ? undefined : [buffer.toString("utf8", next, next + size), next + size + 2];
  const items = [];
  while (items.length < size) {
    const item = parse(buffer, next);
    if (!item) return;
    items.push(item[0]);
    next = item[1];
  }
  return [items, next];
}

/** Sends commands down one connection, made anew if it is lost. An error from Redis comes back as a value. */
export function redisClient(port) {
  let connection;
  function open() {
    const own = { socket: connect(port, "127.0.0.1").setNoDelay(), waiting: [] };
    let buffer = Buffer.alloc(0);
    own.socket.on("data", (data) => {
      buffer = buffer.length > 0 ? Buffer.concat([buffer, data]) : data;
      for (let value = parse(buffer, 0); value; value = parse(buffer, 0)) {
        buffer = buffer.subarray(value[1]);
        own.waiting.shift().resolve(value[0]);
      }
    });
    own.socket.on("error", () => {});
    own.socket.on("close", () => {
      if (connection === own) connection = undefined;
      for (const { reject } of own.waiting) reject(new Error("Redis is gone"));
    });
    return own;
  }
  return (...command) =>
    new Promise((resolve, reject) => {
      connection ??= open();
      connection.waiting.push({ resolve, reject });
      connection.socket.write(
        `*${command.length}\r\n${command.map((part) => `$${Buffer.byteLength(`${part}`)}\r\n${part}\r\n`).join("")}`,
      );
    });
}

/**
 * Puts a connection's scripts on `Date.now()`. They cannot read `TIME`, so they use their caller's clock. No gate expires
 * in real time: after each script its TTL moves to `expiries`, and it is deleted when `Date.now()` has passed that.
 */
export async function onFakeClock(send) {
  await send("ACL", "SETUSER", "timeless", "on", "nopass", "~*", "+@all", "-time");
  await send("AUTH", "timeless", "none");
  const expiries = new Map();
  async function run(...command) {
    // redisStore's last key is a record, which may expire in real time.
    const gates = command.slice(3, 3 + Math.max(1, command[2] - 1));
    const now = Date.now();
    // Redis measures a TTL in passing real time, so a key gets a second's grace.
    for (const key of gates) if (expiries.get(key) + 1000 < now) void send("DEL", key);
    const steps = [
      ["MULTI"],
      command,
      ...gates.map((key) => ["PTTL", key]),
      ...gates.map((key) => ["PERSIST", key]),
      ["EXEC"],
    ];
    const [result, ...ttls] = (await Promise.all(steps.map((step) => send(...step)))).at(-1);
    for (const [n, key] of gates.entries()) {
      if (ttls[n] >= 0) expiries.set(key, now + ttls[n]);
      else if (ttls[n] === -2) expiries.delete(key);
    }
    return result;
  }
  return { run, expiries };
}

/**
 * A real redis-server on a free loopback port. If `durable`, it keeps its data across `kill` and `start`. `settings` are
 * further lines of its configuration.
 */
export async function startRedis({ durable = false, settings = [], isSentinel = false } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "edgegate-redis-"));
  const port = await freePort();
  const file = join(folder, "redis.conf");
  const keeping = durable ? ["appendonly yes", "appendfsync always"] : [];
  const own = ["bind 127.0.0.1", `port ${port}`, `dir ${JSON.stringify(folder)}`, 'save ""'];
  writeFileSync(file, [...own, ...keeping, ...settings, ""].join("\n"));
  let child;
  const redis = {
    port,
    command: redisClient(port),
    async start() {
      child = spawn(findRedis() ?? "redis-server", [file, ...(isSentinel ? ["--sentinel"] : [])]);
      let output = "";
      await new Promise((resolve, reject) => {
        child.stdout.on("data", (data) => {
          output += data;
          if (/ready to accept connections|\+monitor/i.test(output)) resolve();
        });
        child.once("error", reject).once("close", () => reject(new Error(`redis-server did not start:\n${output}`)));
      });
    },
    /** `SIGSTOP` hangs it and `SIGCONT` wakes it. */
    signal: (name) => child.kill(name),
    async kill() {
      if (child.kill("SIGKILL")) await once(child, "close");
    },
    async stop() {
      await redis.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await redis.start();
  return redis;
}
