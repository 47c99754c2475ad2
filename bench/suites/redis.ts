// The Redis store beside rate-limiter-flexible, both through one ioredis client on redis-server.
import assert from "node:assert/strict";
import { Redis } from "ioredis";
import { RateLimiterRedis } from "rate-limiter-flexible";
import { Limiter } from "../../src/index.ts";
import { redisStore } from "../../src/stores/redis/index.ts";
import { startRedis } from "../../test/support/redis.ts";
import { drive, interleave, row, sized } from "../measure.ts";

const LIMIT = 1e9;
const WORKS = [
  { work: "one caller", callers: 1, keys: 1, calls: 5000, atLeast: 0.4 },
  { work: "hot key, 64 callers", callers: 64, keys: 1, calls: 40_000, atLeast: 2 },
  { work: "1,000 keys, 64 callers", callers: 64, keys: 1000, calls: 20_000, atLeast: 0.25 },
  { work: "1,000 keys under `local`, 64 callers", callers: 64, keys: 1000, calls: 200_000, local: true, atLeast: 5 },
];

export async function run() {
  const redis = await startRedis();
  const client = new Redis(redis.port, "127.0.0.1");
  let names = 0;

  const redisSeconds = async () =>
    [...(await redis.command("INFO", "cpu")).matchAll(/used_cpu_(?:sys|user):([\d.]+)/g)].reduce(
      (sum, [, time]) => sum + Number(time),
      0,
    );

  /** `open` takes a name that is new, and gives a function that says whether a key's call was allowed. */
  function contender({ callers, keys, calls, local }, open) {
    const total = sized(calls);
    return async () => {
      const limit = open(`bench${names++}`);
      // As in the suite on workerd, each key is first made busy.
      if (local) await drive(callers, sized(20 * keys), (n) => limit(`user:${n % keys}`));
      const [redisBefore, ownBefore] = [await redisSeconds(), process.cpuUsage()];
      const { allowed, rate } = await drive(callers, total, (n) => limit(`user:${n % keys}`));
      const { user, system } = process.cpuUsage(ownBefore);
      assert.equal(allowed, total);
      return { rate, own: (user + system) / total, redis: (1e6 * ((await redisSeconds()) - redisBefore)) / total };
    };
  }

  function ours(name, local) {
    const limiter = new Limiter({ name, rules: `${LIMIT}/hour`, store: redisStore(client), local });
    return (key) => limiter.limit(key).then(({ allowed }) => allowed);
  }

  function peer(keyPrefix) {
    const limiter = new RateLimiterRedis({ storeClient: client, keyPrefix, points: LIMIT, duration: 3600 });
    return (key) => limiter.consume(key).then(({ remainingPoints }) => remainingPoints > 0);
  }

  try {
    const rows = [];
    for (const each of WORKS) {
      const figures = await interleave({
        ours: contender(each, (name) => ours(name, each.local)),
        peer: contender(each, peer),
      });
      const beside = (measure, name, more) =>
        row(`Redis, ${each.work}`, measure, figures.ours[name], { other: figures.peer[name], ...more });
      rows.push(beside("decisions a second", "rate", { atLeast: each.atLeast, chart: true }));
      if (each.keys > 1 && !each.local)
        rows.push(beside("µs of the caller's CPU", "own"), beside("µs of Redis's CPU", "redis"));
    }
    return { rows };
  } finally {
    client.disconnect();
    await redis.stop();
  }
}
