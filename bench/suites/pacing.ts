// Three clients share one gate and call an upstream that refuses any 21st request within a second.
import assert from "node:assert/strict";
import { pacedFetch } from "../../src/adapters/http.ts";
import { Limiter } from "../../src/index.ts";
import { upstashStore } from "../../src/stores/upstash/index.ts";
import { startRedis } from "../../test/support/redis.ts";
import { serve } from "../../test/support/server.ts";
import { forkFront } from "../front.ts";
import { startGateway } from "../gateway.ts";
import { IS_SMOKE, interleave, row, sized } from "../measure.ts";

const [ALLOWED, CALLS] = [20, sized(150)];
/** The safety margin is 40 ms in each second, for calls that reach the upstream late. */
const RULE = { algorithm: "gcra", limit: ALLOWED, window: "1040ms" };

function pacing(open) {
  return async (round) => {
    const times = [];
    const upstream = await serve((_request, response) => {
      const now = performance.now();
      if (times.at(-ALLOWED) > now - 1000) response.statusCode = 429;
      else times.push(now);
      response.end();
    });
    const clients = [0, 1, 2].map(() =>
      pacedFetch(new Limiter({ rules: RULE, store: open() }), { key: `round${round}`, retries: 0 }),
    );
    const statuses = await Promise.all(
      Array.from({ length: CALLS }, async (_, n) => (await clients[n % 3](upstream.url)).status),
    );
    await upstream.stop();
    const refused = statuses.filter((status) => status === 429).length;
    assert.equal(times.length + refused, CALLS);
    return { refused, share: (100_000 * (times.length - 1)) / (times.at(-1) - times[0]) / ALLOWED };
  };
}

export async function run() {
  const [gateway, redis] = [await startGateway(), await startRedis()];
  const front = await forkFront(redis);
  try {
    const results = await interleave(
      { "Durable Object": pacing(gateway.open), Upstash: pacing(() => upstashStore(front.endpoint)) },
      IS_SMOKE ? 1 : 3,
    );
    return {
      rows: Object.entries(results).flatMap(([store, { refused, share }]) => [
        row(
          `Pacing, ${store}`,
          "429s in the worst round of 150 calls",
          { ...refused, median: refused.most },
          { atMost: 0 },
        ),
        row(`Pacing, ${store}`, "% of the allowed rate used", share, { atLeast: 95, shown: true }),
      ]),
    };
  } finally {
    front.stop();
    await Promise.all([gateway.stop(), redis.stop()]);
  }
}
