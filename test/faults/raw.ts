// A gate as its store holds it, behind the back of edgegate: `{ gate: head, ...pages }`.
import { createHash } from "node:crypto";
import { control } from "../support/workerd.ts";

export const PERSISTENT = ["durable-object", "upstash"];

/** The object's name or the Redis key, for a plain limiter name. */
export function placeOf({ kind }, name, key) {
  const gate = `${name}:${key}`;
  return kind === "upstash" ? `edgegate:${name}:${createHash("sha256").update(gate).digest("hex")}` : gate;
}

export async function readRows({ backend: { worker, redis } }, place) {
  if (worker) return (await control(worker, "inspect", { gate: place })).rows;
  if ((await redis.command("TYPE", place)) === "string") return { gate: await redis.command("GET", place) };
  const flat = await redis.command("HGETALL", place);
  return Object.fromEntries(flat.flatMap((name, n) => (n % 2 ? [] : [[name, flat[n + 1]]])));
}

/** Stores rows in a place that is empty. In Redis a head on its own is a string. */
export async function writeRows({ backend: { worker, redis } }, place, rows) {
  if (worker) await control(worker, "overwrite", { gate: place, rows });
  else if (`${Object.keys(rows)}` === "gate") await redis.command("SET", place, rows.gate);
  else await redis.command("HSET", place, ...Object.entries(rows).flat());
}
