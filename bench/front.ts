// The REST front in a process of its own, so that it does not share the callers' thread.
import { fork } from "node:child_process";
import { once } from "node:events";
import { startUpstash } from "../test/support/upstash.ts";

export async function forkFront(redis, roundTripMs = 0) {
  const child = fork(import.meta.filename, [redis.port, roundTripMs]);
  const [endpoint] = await once(child, "message");
  return {
    endpoint,
    stop: () => child.kill(),
    /** The requests since the last time of asking. */
    async requests() {
      child.send("requests");
      return (await once(child, "message"))[0];
    },
  };
}

if (import.meta.main) {
  const [port, roundTripMs] = process.argv.slice(2).map(Number);
  const front = await startUpstash(port, { keyLocking: true, roundTripMs });
  process.send({ url: front.url, token: front.token });
  process.on("disconnect", () => process.exit());
  process.on("message", () => {
    process.send(front.requests);
    front.requests = 0;
    front.commands.length = 0;
  });
}
