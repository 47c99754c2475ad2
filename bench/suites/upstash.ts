// The Upstash store beside @upstash/ratelimit, both through the real client and a REST front on redis-server.
import assert from "node:assert/strict";
import { Ratelimit } from "@upstash/ratelimit";
import { Redis } from "@upstash/redis";
import { Limiter } from "../../src/index.ts";
import { upstashStore } from "../../src/stores/upstash/index.ts";
import { startRedis } from "../../test/support/redis.ts";
import { filledRule } from "../frames.ts";
import { forkFront } from "../front.ts";
import { drive, interleave, row, sized } from "../measure.ts";
import { PRICES } from "../prices.ts";

const LIMIT = 1e9;

export async function run() {
  const redis = await startRedis();
  const [near, far] = [await forkFront(redis), await forkFront(redis, 20)];
  let keys = 0;

  /** A contender. `limit` takes a key and gives what remains after an allowed call. */
  function contender(front, callers, size, limit, prepare) {
    const total = sized(size);
    return async () => {
      const key = `key${keys++}`;
      await prepare?.(key);
      const before = await limit(key);
      await Promise.all([front.requests(), redis.command("CONFIG", "RESETSTAT")]);
      const run = await drive(callers, total, () => limit(key));
      const stats = [
        ...(await redis.command("INFO", "commandstats")).matchAll(/cmdstat_(\w+):calls=(\d+),usec=(\d+)/g),
      ];
      const requests = (await front.requests()) / total;
      assert.deepEqual([run.allowed, before - (await limit(key))], [total, total + 1]);
      const commands = stats.reduce((sum, [, , calls]) => sum + Number(calls), 0) / total;
      return { ...run, requests, commands, micros: stats.find(([, name]) => name === "evalsha")[3] / total };
    };
  }

  function ours(front, callers, total, { rule = `${LIMIT}/day`, fill } = {}) {
    const store = upstashStore(front.endpoint);
    const limiter = new Limiter({ rules: rule, store });
    const limit = (key) => limiter.limit(key).then(({ allowed, remaining }) => allowed && remaining);
    return contender(
      front,
      callers,
      total,
      limit,
      fill && ((key) => store.apply({ name: "default", key }, fill, 5000)),
    );
  }

  function peer(front, callers, total, limiter = Ratelimit.slidingWindow(LIMIT, "1 d")) {
    const ratelimit = new Ratelimit({ redis: new Redis({ ...front.endpoint, enableTelemetry: false }), limiter });
    return contender(front, callers, total, (key) =>
      ratelimit.limit(key).then(({ success, remaining }) => success && remaining),
    );
  }

  try {
    const both = (...args) => interleave({ ours: ours(...args), peer: peer(...args) });
    const lone = await both(near, 1, 1000);
    const hot = await both(near, 64, 20_000);
    const distant = await both(far, 64, 2560);
    const time = await interleave({
      bucket: ours(near, 1, 1000, { rule: { algorithm: "token-bucket", limit: 1, window: "1d", burst: 30_000 } }),
      peerBucket: peer(near, 1, 1000, Ratelimit.tokenBucket(1, "1 d", 30_000)),
      peerWindow: peer(near, 1, 1000),
      ...Object.fromEntries([60, 144, 1440].map((count) => [count, ours(near, 1, 1000, filledRule(count))])),
    });
    const [LONE, HOT] = ["Upstash, one caller", "Upstash, hot key, 64 callers"];
    const script = (work, figures, other) =>
      row(`Redis time, ${work}`, "beside the peer's script", figures.micros, { other: other.micros, shown: true });
    const bill = (work, { ours, peer }) => ({
      work,
      counted: `${+ours.commands.median.toPrecision(2)} commands`,
      ours: PRICES.command * ours.commands.median,
      peer: PRICES.command * peer.commands.median,
    });
    return {
      rows: [
        row(LONE, "decisions a second", lone.ours.rate, { other: lone.peer.rate, chart: true }),
        row(LONE, "requests for each decision", lone.ours.requests, { atMost: 1 }),
        row(LONE, "commands for each decision", lone.ours.commands, { atMost: 4 }),
        row(HOT, "decisions a second", hot.ours.rate, { other: hot.peer.rate, atLeast: 2, chart: true }),
        row(HOT, "commands for each decision", hot.ours.commands, { other: hot.peer.commands, atMost: 0.1 }),
        row(HOT, "median ms at a 20 ms round trip", distant.ours.latency, { other: distant.peer.latency, atMost: 1.6 }),
        script("bucket", time.bucket, time.peerBucket),
        script("60 live frames", time[60], time.peerWindow),
        script("1,440 live frames", time[1440], time.peerWindow),
        row("Growth, Upstash", "µs a script: 1,440 frames beside 144", time[1440].micros, {
          other: time[144].micros,
          atMost: 2,
        }),
      ],
      costs: [bill(LONE, lone), bill(HOT, hot)],
    };
  } finally {
    near.stop();
    far.stop();
    await redis.stop();
  }
}
