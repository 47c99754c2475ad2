// Gates with every kind of state that a release can store. Each history is played on a limiter of either version.
import { START } from "../support/stores.ts";
import { FIRST } from "./build.ts";

/** When the histories have ended. */
export const NOW = START + 30_000;
export const KEY = "key";

/** Charges each `[time, cost]`, and gives the decisions. */
const charges =
  (...calls) =>
  async (limiter, setTime) => {
    const decisions = [];
    for (const [time, cost] of calls) {
      await setTime(START + time);
      decisions.push(await limiter.limit(KEY, { cost }));
    }
    return decisions;
  };

/** Charges once at 10 s, and then does something more. */
const chargeAnd = (cost, more) => async (limiter, setTime) => {
  const decisions = await charges([10_000, cost])(limiter, setTime);
  await more(limiter, decisions[0], setTime);
  return decisions;
};

async function reserveFour(limiter, setTime) {
  await setTime(START + 25_000);
  const decisions = [];
  while (decisions.length < 4) decisions.push(await limiter.reserve(KEY));
  return decisions;
}

async function cancelThird(limiter, setTime) {
  const decisions = await reserveFour(limiter, setTime);
  await limiter.refund(...decisions.splice(2, 1));
  return decisions;
}

const tenAMinute = (algorithm, more) => ({ rules: { algorithm, limit: 10, window: "1m", ...more } });
const twice = charges([1000, 3], [20_500, 4]);
const lately = charges([0, 6], [NOW - START, 4]);
const everyTwenty = { rules: { algorithm: "gcra", limit: 1, window: "20s" } };

/** For each: the limiter's options, and a history that gives the decisions that can still be refunded. */
const SINCE_FIRST = {
  frames: [{ rules: "10/minute" }, twice],
  "frames with a frame limit": [tenAMinute("frames", { step: "20s", frameLimit: 4 }), twice],
  "a sliding log": [tenAMinute("sliding-log"), twice],
  "a fixed window": [tenAMinute("fixed-window"), twice],
  "a sliding counter": [tenAMinute("sliding-counter"), charges([-10_000, 8], [10_000, 2])],
  "a token bucket": [tenAMinute("token-bucket", { burst: 12 }), lately],
  "a leaky bucket in debt": [tenAMinute("leaky-bucket", { burst: 4, debt: 3 }), lately],
  "a bucket that starts part full": [tenAMinute("token-bucket", { initial: 6 }), lately],
  "a calendar day with rollover": [
    { rules: { limit: 10, calendar: "day", timeZone: "Europe/Paris", rollover: { max: 3 } } },
    charges([-7_200_000, 4], [0, 5]),
  ],
  "a schedule": [tenAMinute("frames", { schedule: [{ limit: 8, days: "mon", from: "00:00", to: "06:00" }] }), twice],
  "two rules of one window": [{ rules: ["8/minute", "7/minute"] }, twice],
  "a paged log": [
    { rules: { algorithm: "sliding-log", limit: 1000, window: "1m" } },
    charges(...Array.from({ length: 300 }, (_, n) => [100 * n, (n % 3) + 1])),
  ],
  leases: [tenAMinute("concurrency"), twice],
  "a renewed lease": [
    tenAMinute("concurrency"),
    chargeAnd(2, async (limiter, decision, setTime) => {
      await setTime(START + 20_000);
      await limiter.renew(decision);
    }),
  ],
  "an overrun": [{ rules: "10/minute" }, chargeAnd(2, async (limiter) => limiter.settle(await limiter.limit(KEY), 10))],
  "reservations in a bucket": [everyTwenty, reserveFour],
  "reservations in frames": [{ rules: "1/20s" }, reserveFour],
  "a cancelled turn in a bucket": [everyTwenty, cancelThird],
  "a cancelled turn in frames": [{ rules: "1/20s" }, cancelThird],
  "a block": [{ rules: "10/minute" }, chargeAnd(2, (limiter) => limiter.block(KEY, "1m"))],
  "a penalty": [{ rules: "2/minute", penalty: "45s" }, chargeAnd(2, (limiter) => limiter.limit(KEY))],
  "a pause": [{ rules: "10/minute" }, chargeAnd(2, (limiter) => limiter.overloaded(KEY, { pauseMs: 25_000 }))],
  "a cut": [{ rules: "100/minute", adaptive: true }, chargeAnd(30, (limiter) => limiter.overloaded(KEY))],
};

/** Assigns, and then charges twice. */
const assigned = (assignment) => async (limiter, setTime) => {
  await setTime(START);
  await limiter.assign(KEY, assignment);
  return twice(limiter, setTime);
};

/** Makes `count` calls with ids, of which the first 32 lie in the head. */
const identified = (count) => async (limiter, setTime) => {
  await setTime(START + 10_000);
  return Promise.all(Array.from({ length: count }, (_, n) => limiter.limit(KEY, { id: `${n}` })));
};

const SINCE_SECOND = {
  units: [
    { rules: ["10/minute", { limit: 1000, window: "1m", unit: "tokens" }] },
    charges([1000, { tokens: 300 }], [20_500, { tokens: 450 }]),
  ],
  "an assigned tier": [{ rules: "2/minute", tiers: { pro: "10/minute" } }, assigned({ tier: "pro" })],
  "assigned rules that end": [{ rules: "2/minute" }, assigned({ rules: "10/minute", for: "70s" })],
  "a few call ids": [{ rules: "10/minute" }, identified(3)],
  "paged call ids": [{ rules: "1000/minute" }, identified(100)],
  "a fractional rate": [{ rules: "16.67/minute" }, twice],
  "a fractional bucket": [{ rules: { algorithm: "token-bucket", limit: 10.5, window: "1m" } }, lately],
};

export const historiesOf = (release) => (release === FIRST ? SINCE_FIRST : { ...SINCE_FIRST, ...SINCE_SECOND });
